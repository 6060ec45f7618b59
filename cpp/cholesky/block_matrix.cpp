#include "cholesky/block_matrix.hpp"

#include <algorithm>
#include <utility>

#include "require.hpp"

namespace cutspline {

BlockMatrix::BlockMatrix(std::vector<std::int64_t> offsets) : offsets_(std::move(offsets)) {
    require(!offsets_.empty(), "a matrix needs offsets");
    require_offsets(offsets_, offsets_.size() - 1, offsets_.back());
    below_.resize(offsets_.size() - 1);
    for (int k = 0; k + 1 < static_cast<int>(offsets_.size()); ++k) {
        diagonal_.emplace_back(size(k), size(k));
    }
}

BlockMatrix::Pair& BlockMatrix::pair(int i, int j) {
    const auto [low, high] = std::minmax(i, j);
    const auto [place, added] = below_[low].try_emplace(high);
    if (added) {
        place->second.lower.reset(size(high), size(low));
        if (!symmetric_) place->second.upper.reset(size(high), size(low));
    }
    return place->second;
}

void BlockMatrix::add_both(int i, int j, const Dense& block) {
    if (i == j) {
        diagonal_[i].add(block);
        diagonal_[i].add_transposed(block);
        return;
    }
    Pair& both = pair(i, j);
    for (Dense* half : {&both.lower, &both.upper}) {
        i > j ? half->add(block) : half->add_transposed(block);
        if (symmetric_) break;
    }
}

void BlockMatrix::add(int i, int j, const Dense& block) {
    if (std::exchange(symmetric_, false)) {
        for (auto& column : below_) {
            for (auto& [row, both] : column) both.upper = both.lower;
        }
    }
    if (i == j) {
        diagonal_[i].add(block);
    } else if (i > j) {
        pair(i, j).lower.add(block);
    } else {
        pair(i, j).upper.add_transposed(block);
    }
}

void BlockMatrix::apply(const double* x, Index count, double* y) const {
    std::fill_n(y, count * size(), 0.0);
    for (int j = 0; j < blocks(); ++j) {
        for (Index at = 0; at < count * size(); at += size()) {
            diagonal_[j].add_product_to(x + at + first(j), 1, y + at + first(j));
            for (const auto& [i, both] : below_[j]) {
                both.lower.add_product_to(x + at + first(j), 1, y + at + first(i));
                (symmetric_ ? both.lower : both.upper)
                    .add_transposed_to(x + at + first(i), 1, y + at + first(j));
            }
        }
    }
}

}  // namespace cutspline
