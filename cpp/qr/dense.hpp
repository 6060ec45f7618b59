// Dense QR for callers that need only the triangle.
#pragma once

#include <Eigen/Core>

namespace cutspline {

// Replaces a by the R of its QR factorization, with zeros below the diagonal.
void triangularize(Eigen::Ref<Eigen::MatrixXd> a);

}  // namespace cutspline
