// Stands for the header that ipc-toolkit's build generates, which its wheel leaves out.
#pragma once

#include <Eigen/Core>
#include <cstdint>

namespace ipc {
using index_t = int32_t;
constexpr int VERTEX_DERIVATIVE_LAYOUT = Eigen::RowMajor;
}  // namespace ipc
