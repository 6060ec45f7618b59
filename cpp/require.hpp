// Checks of what Python passes in.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <vector>

namespace cutspline {

inline void require(bool holds, const char* message) {
    if (!holds) {
        throw std::invalid_argument(message);
    }
}

// `start` must cut 0..total into `groups` consecutive runs.
inline void require_offsets(const std::vector<std::int64_t>& start, std::size_t groups,
                            std::ptrdiff_t total) {
    require(start.size() == groups + 1 && start.front() == 0 && start.back() == total &&
                std::is_sorted(start.begin(), start.end()),
            "offsets must rise from 0 to the number of points, with one more entry than cells");
}

}  // namespace cutspline
