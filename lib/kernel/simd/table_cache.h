// Tables of a method that depend on the run rate: built once, shared by every channel.
#pragma once

#include <map>
#include <memory>
#include <mutex>

namespace gr::pmu::kernel {

template <typename Tables>
class table_cache {
public:
    template <typename Build>
    std::shared_ptr<const Tables> get(int run_rate, const Build& build) const
    {
        const std::lock_guard lock(d_mutex);
        auto& tables = d_tables[run_rate];
        if (!tables)
            tables = std::make_shared<const Tables>(build());
        return tables;
    }

private:
    mutable std::mutex d_mutex;
    mutable std::map<int, std::shared_ptr<const Tables>> d_tables;
};

} // namespace gr::pmu::kernel
