// Why a block stopped. An exception that left its work function would hang the flowgraph.
#pragma once

#include <gnuradio/logger.h>

#include <mutex>
#include <string>

namespace gr::pmu {

class failure {
public:
    //! Does the work, and logs and keeps what it throws. False if it threw.
    template <typename Work>
    bool attempt(gr::logger& log, const Work& work)
    {
        try {
            work();
            return true;
        }
        catch (const std::exception& problem) {
            log.error("{:s}", problem.what());
            const std::lock_guard lock(d_mutex);
            d_cause = problem.what();
            return false;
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
