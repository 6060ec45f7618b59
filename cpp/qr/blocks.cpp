#include "qr/blocks.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <string>

#include "qr/rows.hpp"
#include "require.hpp"

namespace cutspline {
namespace {

// With X, multiplies `Rows` rows by x; with Y, adds their transpose times the products (or,
// without X, times `in`) to y. Without Y the products go to `out`.
template <int Rows, bool X, bool Y>
EIGEN_ALWAYS_INLINE void multiply_rows(const Block& block, Index i, const double* x, double* y,
                                       const double* in, double* out) {
    const Index size = block.columns.size;
    const double* rows[Rows];
    for (int r = 0; r < Rows; ++r) rows[r] = block.values + (i + r) * size;
    double products[Rows];
    if constexpr (X) {
        dot_rows<Rows>(rows, x, size, products);
    } else {
        std::copy_n(in + block.first_row + i, Rows, products);
    }
    if constexpr (Y) {
        add_rows<Rows>(rows, products, size, y);
    } else {
        std::copy_n(products, Rows, out + block.first_row + i);
    }
}

template <bool X, bool Y>
void multiply(const std::vector<Block>& blocks, Index widest, const double* in, double* out) {
    std::vector<double> x(widest);
    std::vector<double> y(widest);
    for (const Block& block : blocks) {
        const auto columns = block.columns;
        if constexpr (X) {
            for (Index j = 0; j < columns.size; ++j) x[j] = in[columns[j]];
        }
        if constexpr (Y) std::fill_n(y.begin(), columns.size, 0.0);
        Index i = 0;
        for (; i + 4 <= block.rows; i += 4) {
            multiply_rows<4, X, Y>(block, i, x.data(), y.data(), in, out);
        }
        for (; i < block.rows; ++i) multiply_rows<1, X, Y>(block, i, x.data(), y.data(), in, out);
        if constexpr (Y) {
            for (Index j = 0; j < columns.size; ++j) out[columns[j]] += y[j];
        }
    }
}

}  // namespace

Index check_offsets(View<std::int64_t> starts, const char* name) {
    if (starts.size == 0 || starts[0] != 0 || !std::is_sorted(starts.begin(), starts.end())) {
        throw std::invalid_argument(std::string(name) + " must start at 0 and never decrease");
    }
    return starts[starts.size - 1];
}

Blocks::Blocks(View<std::int64_t> row_start, View<std::int64_t> column_start,
               View<std::int32_t> columns, View<double> values, View<double> centers,
               Index dimension, Index width)
    : height_(check_offsets(row_start, "row_start")), width_(width), dimension_(dimension) {
    constexpr Index kLimit = std::numeric_limits<std::int32_t>::max();
    const Index count = row_start.size - 1;
    require(width >= 0 && width <= kLimit, "width must be between 0 and 2**31 - 1");
    require(height_ <= kLimit, "row_start must end below 2**31");
    require(column_start.size == row_start.size, "row_start and column_start differ in length");
    require(check_offsets(column_start, "column_start") == columns.size,
            "column_start must end at the length of columns");
    require(dimension >= 1 && centers.size == count * dimension,
            "centers must have one row for each block, and at least one coordinate");
    require(std::all_of(centers.begin(), centers.end(), [](double x) { return std::isfinite(x); }),
            "centers must be finite");

    std::vector<bool> seen(width);
    Index used = 0;
    blocks_.reserve(count);
    for (Index b = 0; b < count; ++b) {
        const Index rows = row_start[b + 1] - row_start[b];
        const View<std::int32_t> own{columns.data + column_start[b],
                                     column_start[b + 1] - column_start[b]};
        for (const auto column : own) {
            const bool inside = column >= 0 && column < width;
            if (!inside || seen[column]) {
                throw std::invalid_argument(
                    "column " + std::to_string(column) + " of block " + std::to_string(b) +
                    (inside ? " is repeated" : " is outside the width " + std::to_string(width)));
            }
            seen[column] = true;
        }
        for (const auto column : own) seen[column] = false;
        require(rows * own.size <= values.size - used, "values is too short for the blocks");
        blocks_.push_back({row_start[b], rows, own, values.data + used, &centers[b * dimension]});
        used += rows * own.size;
        widest_ = std::max(widest_, own.size);
    }
    require(used == values.size, "values is too long for the blocks");
}

void Blocks::apply(const double* x, double* result) const {
    multiply<true, false>(blocks_, widest_, x, result);
}

void Blocks::apply_transpose(const double* y, double* result) const {
    std::fill_n(result, width_, 0.0);
    multiply<false, true>(blocks_, widest_, y, result);
}

void Blocks::gram(const double* x, double* result) const {
    std::fill_n(result, width_, 0.0);
    multiply<true, true>(blocks_, widest_, x, result);
}

void Blocks::column_norms(double* result) const {
    std::fill_n(result, width_, 0.0);
    std::vector<double> sums;
    for (const Block& block : blocks_) {
        const Index size = block.columns.size;
        sums.assign(size, 0.0);
        for (Index i = 0; i < block.rows; ++i) {
            const double* row = block.values + i * size;
            for (Index j = 0; j < size; ++j) sums[j] += row[j] * row[j];
        }
        for (Index j = 0; j < size; ++j) result[block.columns[j]] += sums[j];
    }
    for (Index j = 0; j < width_; ++j) result[j] = std::sqrt(result[j]);
}

}  // namespace cutspline
