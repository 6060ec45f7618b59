// The product of row blocks and a sparse matrix, as row blocks.
#pragma once

#include "qr/blocks.hpp"

namespace cutspline {

struct Csr {
    View<std::int64_t> row_start;
    View<std::int32_t> columns;
    View<double> values;
    Index width;
};

// Finds the pattern first, so that the caller can own the memory for the values. A block's
// columns come in the order they are first touched.
class BlockProduct {
public:
    BlockProduct(const Blocks& left, const Csr& right);

    const std::vector<std::int64_t>& column_start() const { return column_start_; }
    const std::vector<std::int32_t>& columns() const { return columns_; }
    Index value_count() const { return value_count_; }
    void fill(double* values) const;

private:
    const Blocks& left_;
    Csr right_;
    std::vector<std::int64_t> column_start_{0};
    std::vector<std::int32_t> columns_;
    Index value_count_ = 0;
};

}  // namespace cutspline
