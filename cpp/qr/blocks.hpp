// A sparse matrix made of dense blocks of rows. It views arrays that the caller keeps alive.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace cutspline {

using Index = std::ptrdiff_t;

template <class T>
struct View {
    const T* data = nullptr;
    Index size = 0;
    const T& operator[](Index i) const { return data[i]; }
    const T* begin() const { return data; }
    const T* end() const { return data + size; }
};

struct Block {
    Index first_row;
    Index rows;
    View<std::int32_t> columns;  // distinct, in any order
    const double* values;        // row-major
    const double* center;
};

class Blocks {
public:
    // Throws std::invalid_argument unless the arrays are consistent.
    Blocks(View<std::int64_t> row_start, View<std::int64_t> column_start,
           View<std::int32_t> columns, View<double> values, View<double> centers, Index dimension,
           Index width);

    const std::vector<Block>& blocks() const { return blocks_; }
    Index height() const { return height_; }
    Index width() const { return width_; }
    Index dimension() const { return dimension_; }

    void apply(const double* x, double* result) const;            // A x
    void apply_transpose(const double* y, double* result) const;  // Aᵀ y
    void gram(const double* x, double* result) const;             // Aᵀ A x
    void column_norms(double* result) const;

private:
    std::vector<Block> blocks_;
    Index height_ = 0;
    Index width_;
    Index dimension_;
    Index widest_ = 0;
};

// Throws unless `starts` rises from 0 without falling; returns its last entry.
Index check_offsets(View<std::int64_t> starts, const char* name);

}  // namespace cutspline
