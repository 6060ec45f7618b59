// A square matrix of dense blocks, with a symmetric pattern.
#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "dense/dense.hpp"

namespace cutspline {

class BlockMatrix {
public:
    // Block (i, j) with i > j, and the transpose of block (j, i) unless the matrix is symmetric.
    struct Pair {
        Dense lower;
        Dense upper;
    };

    // Block k has the rows offsets[k] to offsets[k + 1].
    explicit BlockMatrix(std::vector<std::int64_t> offsets);

    int blocks() const { return static_cast<int>(diagonal_.size()); }
    Index size() const { return offsets_.back(); }
    Index first(int k) const { return offsets_[k]; }
    Index size(int k) const { return offsets_[k + 1] - offsets_[k]; }
    bool symmetric() const { return symmetric_; }
    Dense& diagonal(int k) { return diagonal_[k]; }
    const Dense& diagonal(int k) const { return diagonal_[k]; }
    const std::map<int, Pair>& below(int k) const { return below_[k]; }

    // Adds to block (i, j), and its transpose to block (j, i).
    void add_both(int i, int j, const Dense& block);
    // Adds to block (i, j) alone, which ends the symmetry.
    void add(int i, int j, const Dense& block);

    // For `count` vectors, one after another.
    void apply(const double* x, Index count, double* y) const;

private:
    Pair& pair(int i, int j);

    std::vector<std::int64_t> offsets_;
    std::vector<Dense> diagonal_;
    std::vector<std::map<int, Pair>> below_;
    bool symmetric_ = true;
};

}  // namespace cutspline
