// Clocks testbench.v under Verilator.
#include "Vtestbench.h"
#include "verilated.h"

int main(int count, char **arguments) {
    Verilated::commandArgs(count, arguments);
    Vtestbench testbench;
    for (testbench.clk = 0; !Verilated::gotFinish(); testbench.clk = !testbench.clk) testbench.eval();
    testbench.final();
}
