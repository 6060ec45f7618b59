#include "qr/product.hpp"

#include <algorithm>
#include <limits>
#include <stdexcept>

namespace cutspline {
namespace {

// Column `from` of a block, times `factor`, adds to column `to` of the product.
struct Term {
    Index from;
    Index to;
    double factor;
};

template <int Rows>
void add_terms(const std::vector<Term>& terms, const double* in, Index in_width, double* out,
               Index out_width) {
    std::fill_n(out, Rows * out_width, 0.0);
    for (const Term term : terms) {
        for (Index r = 0; r < Rows; ++r) {
            out[r * out_width + term.to] += term.factor * in[r * in_width + term.from];
        }
    }
}

void check(const Csr& matrix, Index height) {
    if (matrix.row_start.size != height + 1) {
        throw std::invalid_argument("the sparse matrix needs a row for each column of the blocks");
    }
    const Index entries = check_offsets(matrix.row_start, "indptr");
    const auto inside = [&](Index column) { return column >= 0 && column < matrix.width; };
    if (entries > matrix.columns.size || entries > matrix.values.size || matrix.width < 0 ||
        matrix.width > std::numeric_limits<std::int32_t>::max() ||
        !std::all_of(matrix.columns.data, matrix.columns.data + entries, inside)) {
        throw std::invalid_argument("the sparse matrix has indices out of range");
    }
}

}  // namespace

BlockProduct::BlockProduct(const Blocks& left, const Csr& right) : left_(left), right_(right) {
    check(right, left.width());
    std::vector<const Block*> last_user(right.width, nullptr);
    for (const Block& block : left.blocks()) {
        for (const auto row : block.columns) {
            for (Index k = right.row_start[row]; k < right.row_start[row + 1]; ++k) {
                const auto column = right.columns[k];
                if (last_user[column] != &block) columns_.push_back(column);
                last_user[column] = &block;
            }
        }
        const auto end = static_cast<std::int64_t>(columns_.size());
        value_count_ += block.rows * (end - column_start_.back());
        column_start_.push_back(end);
    }
}

void BlockProduct::fill(double* values) const {
    std::vector<std::int32_t> local(right_.width);
    std::vector<Term> terms;
    const std::int64_t* start = column_start_.data();
    for (const Block& block : left_.blocks()) {
        const Index in_width = block.columns.size;
        const Index width = start[1] - start[0];
        for (std::int32_t j = 0; j < width; ++j) local[columns_[start[0] + j]] = j;
        terms.clear();
        bool renumbering = width == in_width;
        for (Index j = 0; j < in_width; ++j) {
            const std::int64_t* row = &right_.row_start[block.columns[j]];
            renumbering = renumbering && row[1] == row[0] + 1;
            for (Index k = row[0]; k < row[1]; ++k) {
                terms.push_back({j, local[right_.columns[k]], right_.values[k]});
                renumbering = renumbering && right_.values[k] == 1;
            }
        }
        if (renumbering) {
            std::copy_n(block.values, block.rows * width, values);
        } else {
            Index i = 0;
            for (; i + 4 <= block.rows; i += 4) {
                add_terms<4>(terms, block.values + i * in_width, in_width, values + i * width,
                             width);
            }
            for (; i < block.rows; ++i) {
                add_terms<1>(terms, block.values + i * in_width, in_width, values + i * width,
                             width);
            }
        }
        values += block.rows * width;
        ++start;
    }
}

}  // namespace cutspline
