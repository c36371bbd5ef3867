// ipc-toolkit expects the copy of fmt that Debian takes out of spdlog.
#include <fmt/ranges.h>
