// Threads that live for one loop. With no pool, there is nothing for fork() to break.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace cutspline {

// Calls body(begin, end) on disjoint ranges that cover [0, count), handed out in order to whichever
// thread is free. The caller is one of the threads. The first exception is rethrown.
template <class Body>
void parallel_for(std::ptrdiff_t count, int threads, const Body& body) {
    if (count <= 0) return;
    const std::ptrdiff_t workers = std::min<std::ptrdiff_t>(threads, count);
    if (workers <= 1) {
        body(std::ptrdiff_t{0}, count);
        return;
    }
    const std::ptrdiff_t chunk = std::max<std::ptrdiff_t>(1, count / (16 * workers));
    std::atomic<std::ptrdiff_t> next{0};
    std::exception_ptr error;
    std::mutex error_mutex;
    const auto work = [&] {
        try {
            for (auto begin = next.fetch_add(chunk); begin < count; begin = next.fetch_add(chunk)) {
                body(begin, std::min(begin + chunk, count));
            }
        } catch (...) {
            next = count;
            const std::scoped_lock lock(error_mutex);
            if (!error) error = std::current_exception();
        }
    };
    std::vector<std::thread> helpers;
    helpers.reserve(workers - 1);
    for (std::ptrdiff_t i = 1; i < workers; ++i) {
        try {
            helpers.emplace_back(work);
        } catch (const std::system_error&) {
            break;  // The threads that did start can do it all.
        }
    }
    work();
    for (auto& helper : helpers) helper.join();
    if (error) std::rethrow_exception(error);
}

}  // namespace cutspline
