#define CATCH_CONFIG_RUNNER
#include "common/catch.hpp"

int main(int count, char** words) { return Catch::Session().run(count, words); }
