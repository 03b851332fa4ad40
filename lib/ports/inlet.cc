#include "ports/inlet.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

#include <algorithm>

namespace gr::pmu {

namespace {

bool is_named(const gr::block* block, std::initializer_list<const char*> parts)
{
    return std::any_of(parts.begin(), parts.end(), [name = block->name()](const char* part) {
        return name.find(part) != std::string::npos;
    });
}

// A block and all that feed it; with `both_ways`, all that are wired to it at all.
std::vector<gr::block*> reached_from(gr::block& start, bool both_ways)
{
    std::vector<gr::block*> found{&start};
    const auto add = [&](const block_sptr& block) {
        if (std::find(found.begin(), found.end(), block.get()) == found.end())
            found.push_back(block.get());
    };
    for (std::size_t i = 0; i < found.size(); ++i) {
        const block_detail_sptr detail = found[i]->detail();
        for (int port = 0; port < detail->ninputs(); ++port)
            add(detail->input(port)->buffer()->link());
        for (int port = 0; both_ways && port < detail->noutputs(); ++port)
            for (std::size_t r = 0; r < detail->output(port)->nreaders(); ++r)
                add(detail->output(port)->reader(r)->link());
    }
    return found;
}

} // namespace

int inlet::required(std::size_t wanted) const
{
    const buffer_reader_sptr reader = d_owner->detail()->input(d_port);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return d_kept + (reader->done() ? 0 : static_cast<int>(wanted));
}

inlet::view inlet::look() const
{
    const buffer_reader_sptr reader = d_owner->detail()->input(d_port);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return {static_cast<const char*>(reader->read_pointer()) + d_kept * reader->get_sizeof_item(),
            static_cast<std::size_t>(reader->items_available() - d_kept),
            reader->nitems_read() + d_kept, reader->done()};
}

std::vector<tag_t> inlet::tags(std::uint64_t from, std::uint64_t to) const
{
    std::vector<tag_t> found;
    if (from < to)
        d_owner->detail()->get_tags_in_range(found, d_port, from, to, d_owner->unique_id());
    return found;
}

void inlet::take(std::size_t count)
{
    if (count > 0)
        d_owner->consume(d_port, static_cast<int>(count) + std::exchange(d_kept, 1) - 1);
}

surroundings surroundings_of(gr::block& owner)
{
    surroundings found;
    found.can_mark = false;
    for (const gr::block* block : reached_from(owner, false)) {
        const bool is_source = block->detail()->source_p();
        // Soapy's block is named "source".
        const bool is_sdr = block->name() == "source" || is_named(block, {"usrp_source"});
        if (is_source && (is_sdr || is_named(block, {"audio_"}))) {
            found.device = is_sdr ? "SDR" : "sound card";
            found.endless = block;
        }
        else if (is_source && !is_named(block, {"file_source", "file_descriptor", "sig_source",
                                                "noise_source", "null_source", "udp_source"}))
            found.can_mark = true;
        found.does_mark |= block != &owner && block->name().rfind("pmu_", 0) == 0;
    }
    found.can_mark |= found.does_mark;
    for (const gr::block* block : reached_from(owner, true)) {
        found.is_throttled |= is_named(block, {"throttle"});
        if (block->name() == "head" || block->name() == "pmu_signal_aligner")
            found.endless = nullptr;
    }
    return found;
}

bool is_read(gr::block& owner, int port)
{
    if (port >= owner.detail()->noutputs())
        return false;
    const buffer_sptr out = owner.detail()->output(port);
    for (std::size_t r = 0; r < out->nreaders(); ++r)
        if (out->reader(r)->link()->name() != "null_sink")
            return true;
    return false;
}

} // namespace gr::pmu
