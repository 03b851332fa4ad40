// One input of reports: its items, and the batches that its tags have brought.
#pragma once

#include "ports/inlet.h"
#include "ports/tags.h"

namespace gr::pmu {

//! One report of a batch, as its producer sent it. See report_output.h.
struct sent_row {
    struct batch {
        pmt::pmt_t whole; //!< which holds the arrays
        std::shared_ptr<const report_description> about;
        std::int64_t first_serial;
        std::size_t rows, width;
        std::vector<std::int64_t> times;
        const char* fields[field::count]; //!< null for an extra that it lacks
    };

    const batch* of = nullptr;
    std::size_t row = 0;

    explicit operator bool() const { return of; }
    std::int64_t serial() const { return of->first_serial + static_cast<std::int64_t>(row); }
    std::int64_t time() const { return of->times[row]; }

    //! A field's item; null for an extra that it lacks.
    const char* item(int f) const
    {
        return of->fields[f] ? of->fields[f] + row * of->width * field::size(f) : nullptr;
    }
};

class report_wire {
public:
    report_wire(gr::block& owner, int port, int field, std::size_t width);

    void restart();

    //! Looks at what has come. Items are then numbered from the first that has not been taken.
    void look();

    //! Makes item `i`, which is after any earlier one, the item in hand.
    void move_to(std::size_t i);

    const char* item(std::size_t i) const;

    //! Whether item `i` has the value of this row.
    bool holds(const sent_row& row, std::size_t i) const;

    //! Whether item `i` is all zeros, as those are that Delay begins with.
    bool is_zero(std::size_t i) const;

    //! The first row that fits, among the batches that the item in hand can belong to.
    template <typename Fits>
    sent_row find(const Fits& fits) const
    {
        for (const anchor& near : d_anchors) {
            for (sent_row each{near.batch.get(), 0}; each.row < each.of->rows; ++each.row)
                if (fits(each))
                    return each;
            if (near.offset > d_offset)
                break;
        }
        return {};
    }

    //! The row that the item in hand should be by its place, if every `step`-th has been kept and
    //! the item before it was row `last`. None if no tag has brought that row.
    sent_row expected(std::optional<std::int64_t> last, int step) const;

    //! How many reports up to `row` have left their own tag on the item in hand: N behind Keep 1
    //! in N. It is 1 where they share their tags.
    int rows_at_hand(const sent_row& row) const;

    //! The newest report that has left its tag on the item in hand, with its producer.
    std::optional<std::pair<std::uint64_t, std::int64_t>> tagged() const;

    //! Whether a tag lies on a later item.
    bool has_later_tag() const { return !d_anchors.empty() && d_anchors.back().offset > d_offset; }

    //! Of the nearest tag; null if none has come.
    const report_description* about() const;

    inlet port;
    const int field;
    inlet::view come{};
    bool is_ignored = false;  //!< its items are then taken as they come
    std::deque<tag_t> others; //!< the tags that are not ours, which the owner is to clear

private:
    struct anchor {
        std::uint64_t offset;
        std::int64_t serial;
        std::shared_ptr<const sent_row::batch> batch;
    };
    void add(const tag_t& tag);

    const std::size_t d_width;
    std::uint64_t d_looked_to = 0, d_offset = 0;
    std::deque<anchor> d_anchors; // from the last one before the item in hand
    pmt::pmt_t d_description;
    std::shared_ptr<const report_description> d_about;
};

} // namespace gr::pmu
