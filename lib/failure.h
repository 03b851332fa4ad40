// Why a block stopped. An exception that left its work function would hang the flowgraph.
#pragma once

#include <gnuradio/block.h>

#include <mutex>
#include <string>

namespace gr::pmu {

class failure {
public:
    //! Does a call of `work`. What that throws is logged and kept, and ends the block.
    template <typename Work>
    int attempt(gr::logger& log, const Work& work)
    {
        try {
            return work();
        }
        catch (const std::exception& problem) {
            log.error("{:s}", problem.what());
            const std::lock_guard lock(d_mutex);
            d_cause = problem.what();
            return gr::block::WORK_DONE;
        }
    }

    std::string cause() const
    {
        const std::lock_guard lock(d_mutex);
        return d_cause;
    }

private:
    mutable std::mutex d_mutex;
    std::string d_cause;
};

} // namespace gr::pmu
