// One input of a block, and what the flowgraph shows of the way to it.
#pragma once

#include "kernel/marks/track.h"

#include <gnuradio/block.h>

namespace gr::pmu {

//! GNU Radio does not call a block whose input has ended. So the last item that was taken is left
//! in the buffer: the end then brings one more call, in which the block can give out what it holds.
class inlet {
public:
    inlet(gr::block& owner, int port) : d_owner(&owner), d_port(port) {}

    struct view {
        const void* items; //!< those not yet taken
        std::size_t count;
        std::uint64_t first; //!< the offset of the first
        bool is_last;        //!< whether no more will come
    };

    //! For the block's `start`: the buffer has been emptied.
    void restart() { d_kept = 0; }

    //! For `forecast`: what to ask for, to be called with `wanted` new items or at the end.
    int required(std::size_t wanted) const;

    view look() const;

    //! Those on the items from `from` to before `to`, in order.
    std::vector<tag_t> tags(std::uint64_t from, std::uint64_t to) const;

    //! Any view is void afterwards.
    void take(std::size_t count);

private:
    gr::block* d_owner;
    int d_port;
    int d_kept = 0;
};

struct surroundings : kernel::upstream {
    std::string device; //!< "sound card" or "SDR", where the samples come from one
    //! That device's block, unless another may end its samples on purpose, as Head does.
    const gr::block* endless = nullptr;
    bool is_throttled = false; //!< whether any block that is wired to this one is a throttle
};

//! For a block that has been started.
surroundings surroundings_of(gr::block& owner);

//! Whether a block other than a null sink reads this output.
bool is_read(gr::block& owner, int port);

} // namespace gr::pmu
