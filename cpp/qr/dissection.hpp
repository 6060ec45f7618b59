// Nested dissection by recursive bisection of the blocks' centres.
#pragma once

#include <vector>

#include "qr/front.hpp"

namespace cutspline {

struct EliminationTree {
    std::vector<Front> fronts;  // children before parents; there may be several roots
    std::vector<int> order;     // the unknown at each position
    std::vector<int> position;  // the inverse of order
};

// Sets each input's lead, and each front's columns, pivots, rows, inputs, diagonal and family.
// Every input must have a row and a column below `unknowns`.
EliminationTree dissect(std::vector<Input>& inputs, int unknowns, int dimension, int threads);

}  // namespace cutspline
