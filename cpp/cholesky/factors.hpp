// Block elimination: Cholesky's if the matrix is symmetric, and otherwise Gauss's, with pivoting
// inside the diagonal blocks alone.
#pragma once

#include <vector>

#include "cholesky/block_matrix.hpp"
#include "qr/interrupt.hpp"

namespace cutspline {

class Factors {
public:
    // Finds the order of elimination and the fill. `definite` promises a positive definite matrix
    // if it is symmetric.
    Factors(const BlockMatrix& matrix, bool definite);

    double bytes() const { return bytes_; }
    Index size() const { return size_; }

    // Of the matrix plus shifts[k] times the identity in each diagonal block. No result depends
    // on the number of threads.
    void factor(const BlockMatrix& matrix, const double* shifts, int threads, Interrupt& interrupt);

    // In place, for `count` vectors, one after another.
    void solve(double* x, Index count) const;

private:
    struct Column {
        int block;
        Index first;
        Index size;
        std::vector<int> rows;  // later columns, ascending
        Dense pivot;            // the inverse of the diagonal block, or of its Cholesky factor
        std::vector<Dense> lower;
        std::vector<Dense> upper;  // transposed; empty in Cholesky's case
    };

    void load(const BlockMatrix& matrix, const double* shifts);
    void eliminate(Column& column, int threads);

    std::vector<Column> columns_;
    std::vector<int> position_;  // of each block among the columns
    bool cholesky_;
    Index size_;
    double bytes_ = 0;
};

}  // namespace cutspline
