#include "qr/schedule.hpp"

namespace cutspline {

std::vector<Wave> schedule(const std::vector<Front>& fronts, int threads) {
    const auto count = static_cast<int>(fronts.size());
    if (threads == 1 || count == 0) return {Wave{Task{0, count}}};
    // Small fronts take longer than their flops say.
    std::vector<double> before(count + 1, 0.0);
    for (int f = 0; f < count; ++f) {
        const auto width = static_cast<double>(fronts[f].width());
        before[f + 1] = before[f] + width * (2000 + width * static_cast<double>(fronts[f].rows));
    }
    const auto work = [&](Task task) { return before[task.end] - before[task.begin]; };
    const double limit = before[count] / (8.0 * threads);

    std::vector<Wave> waves(1);
    std::vector<Task> above;
    for (int f = count - 1; f >= 0;) {
        const Task subtree{f - fronts[f].descendants, f + 1};
        if (work(subtree) <= limit) {
            waves[0].push_back(subtree);
            f = subtree.begin - 1;
        } else {
            above.push_back({f, f + 1});
            --f;
        }
    }
    std::vector<std::size_t> wave(count, 0);
    for (auto task = above.rbegin(); task != above.rend(); ++task) {
        std::size_t& own = wave[task->begin];
        own = 1;
        for (const int child : fronts[task->begin].children) own = std::max(own, wave[child] + 1);
        if (own == waves.size()) waves.emplace_back();
        waves[own].push_back(*task);
    }
    for (Wave& tasks : waves) {
        std::sort(tasks.begin(), tasks.end(), [&](Task a, Task b) { return work(a) > work(b); });
    }
    return waves;
}

}  // namespace cutspline
