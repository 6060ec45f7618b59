// The connected parts of a graph.
#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <vector>

namespace cutspline {

class Components {
public:
    explicit Components(std::size_t nodes) : parent_(nodes) {
        std::iota(parent_.begin(), parent_.end(), 0);
    }

    void join(std::int64_t first, std::int64_t second) {
        first = root(first);
        second = root(second);
        parent_[std::max(first, second)] = std::min(first, second);
    }

    // Numbered in the order of their lowest nodes.
    std::vector<std::int64_t> labels() const {
        std::vector<std::int64_t> result(parent_.size());
        std::int64_t count = 0;
        for (std::size_t k = 0; k < result.size(); ++k) {
            result[k] = parent_[k] == static_cast<std::int64_t>(k) ? count++ : result[parent_[k]];
        }
        return result;
    }

private:
    std::int64_t root(std::int64_t node) {
        while (parent_.at(node) != node) node = parent_[node] = parent_[parent_[node]];
        return node;
    }

    std::vector<std::int64_t> parent_;  // never a higher node
};

}  // namespace cutspline
