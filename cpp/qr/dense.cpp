#include "qr/dense.hpp"

#include "qr/staircase.hpp"

namespace cutspline {

void triangularize(Eigen::Ref<Eigen::MatrixXd> a) {
    if (a.size() == 0) return;
    const Staircase shape{std::vector<int>(a.cols(), static_cast<int>(a.rows()))};
    StripMatrix matrix;
    matrix.reset(shape, 1);
    for (Index j = 0; j < a.cols(); ++j) {
        double* column = matrix.column(j);
        for (Index i = 0; i < a.rows(); ++i) column[i * kLane] = a(i, j);
    }
    Interrupt never;
    matrix.factor(1, never, nullptr, nullptr);
    for (Index j = 0; j < a.cols(); ++j) {
        const double* column = matrix.column(j);
        const Index height = shape.triangle_height(j);
        for (Index i = 0; i < height; ++i) a(i, j) = column[i * kLane];
        a.col(j).tail(a.rows() - height).setZero();
    }
}

}  // namespace cutspline
