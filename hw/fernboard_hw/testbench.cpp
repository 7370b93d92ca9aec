// Clocks a testbench under Verilator.
#include "Vtestbench.h"
#include "verilated.h"

int main(int count, char **arguments) {
    Verilated::commandArgs(count, arguments);
    Vtestbench testbench;
    for (bool high = false; !Verilated::gotFinish(); high = !high) {
        testbench.clk = high;
        testbench.eval();
    }
    testbench.final();
}
