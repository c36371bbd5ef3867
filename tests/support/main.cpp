#define CATCH_CONFIG_RUNNER
#include "tests/support/catch.hpp"

// What the OpenGL driver keeps until the process ends.
extern "C" const char* __lsan_default_suppressions() {  // NOLINT(bugprone-reserved-identifier)
  return "leak:_dri.so\nleak:libEGL\nleak:libgallium\nleak:libLLVM\n";
}

int main(int count, char** words) { return Catch::Session().run(count, words); }
