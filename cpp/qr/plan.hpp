// The symbolic phase: everything about a factorization that the pattern decides.
#pragma once

#include <vector>

#include "qr/dissection.hpp"
#include "qr/schedule.hpp"

namespace cutspline {

struct Part {
    const Blocks* blocks;
    double weight;
};

struct Plan : EliminationTree {
    // Columns from `unknown_count` on are ignored. The parts must live until the QR is made.
    Plan(const std::vector<Part>& parts, Index unknown_count, bool with_q, int max_threads);

    double stored_bytes() const;  // of the finished QR
    double peak_bytes() const;    // while factoring

    Index unknowns;
    bool keep_q;
    int threads = 1;  // no more than pay off
    Index height = 0;
    std::vector<Input> inputs;
    std::vector<Wave> waves;

    double flops = 0;
    Index r_size = 0;
    Index q_size = 0;
    Index swap_size = 0;
    Index stack_size = 0;

private:
    void collect(const std::vector<Part>& parts);
    void lay_out(Front& front, std::vector<int>& next_row);
    void assign_storage();
};

}  // namespace cutspline
