// Lifts values on a face into the volume beside it, for weak conditions that are sums of squares.
#pragma once

#include <Eigen/Core>
#include <Eigen/QR>
#include <algorithm>

#include "basis/tensor_basis.hpp"

namespace cutspline {

// Products of Chebyshev polynomials of total degree <= `degree`, one column each.
template <int Dim>
Eigen::MatrixXd total_degree_basis(const Eigen::MatrixXd& z, int degree) {
    Eigen::Index count = 1;
    for (int a = 1; a <= Dim; ++a) {
        count = count * (degree + a) / a;
    }
    Eigen::MatrixXd values(z.rows(), count);
    Eigen::VectorXi degrees(count);
    values.col(0).setOnes();
    degrees[0] = 0;
    Eigen::Index filled = 1;
    for (int a = 0; a < Dim; ++a) {
        for (Eigen::Index seed = filled - 1; seed >= 0; --seed) {
            Eigen::Index previous = seed;
            Eigen::Index current = seed;
            for (int d = degrees[seed] + 1; d <= degree; ++d, ++filled) {
                values.col(filled) = z.col(a).cwiseProduct(values.col(current));
                if (current != seed) {
                    values.col(filled) = 2 * values.col(filled) - values.col(previous);
                }
                degrees[filled] = d;
                previous = current;
                current = filled;
            }
        }
    }
    return values;
}

// Entry (i, j) is root_weights[i] * K(volume point i, face point j), where K is the reproducing
// kernel of the polynomials of this total degree under the volume's quadrature.
template <int Dim>
Eigen::MatrixXd lifting_kernel(const Eigen::Ref<const Points<Dim>>& volume,
                               const Eigen::ArrayXd& root_weights,
                               const Eigen::Ref<const Points<Dim>>& face, int degree) {
    const Eigen::Index n = volume.rows();
    Eigen::MatrixXd z(n + face.rows(), Dim);
    z << volume, face;
    // Principal axes scaled to [-1, 1] keep slanted slivers as well conditioned as squares.
    z.rowwise() -= z.colwise().mean().eval();
    for (int a = 0; a < Dim; ++a) {
        Eigen::Index longest = 0;
        z.rightCols(Dim - a).colwise().squaredNorm().maxCoeff(&longest);
        z.col(a).swap(z.col(a + longest));
        const double length = z.col(a).squaredNorm();
        for (int b = a + 1; b < Dim && length > 0; ++b) {
            z.col(b) -= z.col(a) * (z.col(a).dot(z.col(b)) / length);
        }
    }
    for (int a = 0; a < Dim; ++a) {
        const double low = z.col(a).minCoeff();
        const double width = z.col(a).maxCoeff() - low;
        z.col(a) = (z.col(a).array() - low) * (width > 0 ? 2 / width : 0) - 1;
    }
    const Eigen::MatrixXd polynomials = total_degree_basis<Dim>(z, degree);

    // Thin curved pieces still make some polynomials dependent; those are dropped.
    constexpr double kDependent = 1e-10;
    Eigen::ColPivHouseholderQR<Eigen::MatrixXd> qr(root_weights.matrix().asDiagonal() *
                                                   polynomials.topRows(n));
    qr.setThreshold(kDependent);
    const Eigen::Index rank = qr.rank();
    Eigen::MatrixXd kernel = Eigen::MatrixXd::Zero(n, face.rows());
    for (Eigen::Index k = 0; k < rank; ++k) {
        // Forward substitution with R transposed.
        kernel.row(k) = polynomials.col(qr.colsPermutation().indices()[k]).tail(face.rows());
        for (Eigen::Index i = 0; i < k; ++i) {
            kernel.row(k) -= qr.matrixQR()(i, k) * kernel.row(i);
        }
        kernel.row(k) /= qr.matrixQR()(k, k);
    }
    Eigen::RowVectorXd workspace(face.rows());
    for (Eigen::Index k = rank - 1; k >= 0; --k) {
        kernel.bottomRows(n - k).applyHouseholderOnTheLeft(qr.matrixQR().col(k).tail(n - k - 1),
                                                           qr.hCoeffs()[k], workspace.data());
    }
    return kernel;
}

}  // namespace cutspline
