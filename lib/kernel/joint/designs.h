// Tables that take far longer to make than to use, shared by every channel of the process.
#pragma once

#include <map>
#include <memory>
#include <mutex>

namespace gr::pmu::kernel {

//! `make()` must depend on the key alone. Each place that calls this has a store of its own.
template <typename Key, typename Make>
auto designed(const Key& key, const Make& make)
{
    constexpr std::size_t most_kept = 256;
    using design = std::shared_ptr<const decltype(make())>;
    static std::mutex mutex;
    static std::map<Key, design> kept;
    const std::lock_guard<std::mutex> lock(mutex);
    if (const auto found = kept.find(key); found != kept.end())
        return found->second;
    if (kept.size() >= most_kept)
        kept.clear();
    return kept[key] = std::make_shared<decltype(make())>(make());
}

} // namespace gr::pmu::kernel
