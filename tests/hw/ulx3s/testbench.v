// Runs the top level, with stand-ins for the ECP5's PLL and DDR outputs. `clk` is the serial clock.
// It writes the four DVI lines to lines.txt, as a hexadecimal digit for each half cycle.
module EHXPLLL #(
    parameter FEEDBK_PATH = "", CLKI_DIV = 0, CLKFB_DIV = 0,
    CLKOP_ENABLE = "", CLKOP_DIV = 0, CLKOP_CPHASE = 0, CLKOS_ENABLE = "", CLKOS_DIV = 0, CLKOS_CPHASE = 0
) (input CLKI, CLKFB, RST, STDBY, output CLKOP, CLKOS, LOCK);
  reg [7:0] turn = 0, age = 0;
  assign CLKOP = testbench.clk;
  assign CLKOS = turn < 2;
  assign LOCK = age == 100;
  always @(posedge CLKOP) begin
    turn <= turn == CLKOS_DIV / CLKOP_DIV - 1 ? 0 : turn + 1;
    age <= LOCK ? age : age + 1;
  end
endmodule

module ODDRX1F (input SCLK, RST, D0, D1, output reg Q);
  reg second;
  always @(posedge SCLK) second <= D1;
  always @(posedge SCLK or negedge SCLK) Q <= SCLK ? D0 : second;
endmodule

module testbench (input clk);
  wire [3:0] dvi;
  integer lines /* verilator public_flat_rd */, halves = 0;
  top top (.oscillator(1'b0), .dvi(dvi), .leds());
  initial lines = $fopen("lines.txt", "w");
  always @(posedge clk or negedge clk) begin
    $fwrite(lines, "%h", dvi);
    halves <= halves + 1;
    if (halves == `HALVES) begin
      $fclose(lines);
      $finish;
    end
  end
endmodule
