#include "qr/dense.hpp"

#include <Eigen/Householder>

namespace cutspline {

void triangularize(Eigen::Ref<Eigen::MatrixXd> a) {
    Eigen::VectorXd work(a.cols());
    for (Eigen::Index j = 0; j < std::min(a.rows(), a.cols()); ++j) {
        const Eigen::Index rows = a.rows() - j;
        double tau = 0;
        double beta = 0;
        a.col(j).tail(rows).makeHouseholderInPlace(tau, beta);
        a.bottomRightCorner(rows, a.cols() - j - 1)
            .applyHouseholderOnTheLeft(a.col(j).tail(rows - 1), tau, work.data());
        a(j, j) = beta;
        a.col(j).tail(rows - 1).setZero();
    }
}

}  // namespace cutspline
