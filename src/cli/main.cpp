#include "cli/command.hpp"

int main(int count, char** words) { return kibu::cli::main(count, words); }
