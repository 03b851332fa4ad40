// Tables that take far longer to make than to use: built once, and shared by every channel.
#pragma once

#include <map>
#include <memory>
#include <mutex>

namespace gr::pmu::kernel {

//! The usual key is a run rate.
template <typename Tables, typename Key = int>
class table_cache {
public:
    //! `build()` must depend on the key alone.
    template <typename Build>
    std::shared_ptr<const Tables> get(const Key& key, const Build& build) const
    {
        constexpr std::size_t most_kept = 256;
        const std::lock_guard lock(d_mutex);
        if (const auto found = d_tables.find(key); found != d_tables.end())
            return found->second;
        if (d_tables.size() >= most_kept)
            d_tables.clear();
        return d_tables[key] = std::make_shared<const Tables>(build());
    }

private:
    mutable std::mutex d_mutex;
    mutable std::map<Key, std::shared_ptr<const Tables>> d_tables;
};

} // namespace gr::pmu::kernel
