// Shares the fronts of a tree among threads.
#pragma once

#include <vector>

#include "qr/front.hpp"

namespace cutspline {

// Consecutive fronts that one thread takes in order: a whole subtree, or one front above those.
struct Task {
    int begin;
    int end;
};

// Tasks that depend only on earlier waves, the most expensive first.
using Wave = std::vector<Task>;

std::vector<Wave> schedule(const std::vector<Front>& fronts, int threads);

// As many of `threads` as have at least `grain` of the work each.
inline int useful_threads(int threads, double work, double grain) {
    return static_cast<int>(std::clamp<double>(work / grain, 1, threads));
}

}  // namespace cutspline
