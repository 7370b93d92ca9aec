// The host of a board: it gives passes, answers each fetch with maps, and takes pixels.
//
// It reads passes.bin and maps.bin, whose words and pieces have their highest byte first. It writes
// each beat of pixels to pixels.txt, and the cycle at which each pass ends to ends.txt.
// board/pacing.py says when it holds the board up. The capitals are macros that runner.py gives.
module testbench (
`ifdef VERILATOR
    input clk
`endif
);
`ifndef VERILATOR
  reg clk = 0;
  always #1 clk = !clk;
`endif

  localparam PIECES = `MAP_BITS / `MAP_BUS;

  reg rst = 1, was_idle = 1;
  reg [31:0] noise = `SEED;
  reg [63:0] cycle = 0, limit, passes_left, pieces_left = 0;
  reg [7:0] threshold;
  reg [`PASS_BITS - 1:0] pass;
  reg [`MAP_BUS - 1:0] piece;
  reg [(`PASS_BITS + 7) / 8 * 8 - 1:0] next_pass;
  reg [`MAP_BUS - 1:0] next_piece;
  // These are public, or Verilator 5.006 would take $fread to set them, and not keep them.
  integer passes /* verilator public_flat_rd */, maps /* verilator public_flat_rd */;
  integer pixels, ends, status;

  wire takes = noise[31:24] >= threshold;
  wire gives = !rst && noise[23:16] >= threshold;
  wire pass_valid = gives && passes_left != 0;
  wire piece_valid = gives && pieces_left != 0;
  wire idle, fetch_valid, piece_ready, beat_valid;
  wire [`ROW_BITS - 1:0] first, count;
  wire [`PIXEL_BITS - 1:0] beat;

  fernboard board (
      .clk(clk), .rst(rst),
      .passes__payload(pass), .passes__valid(pass_valid), .passes__ready(idle),
      .fetches__payload({count, first}), .fetches__valid(fetch_valid), .fetches__ready(gives),
      .maps__payload(piece), .maps__valid(piece_valid), .maps__ready(piece_ready),
      .pixels__payload(beat), .pixels__valid(beat_valid), .pixels__ready(takes)
  );

  initial begin
    if (!($value$plusargs("passes=%d", passes_left) && $value$plusargs("limit=%d", limit)
          && $value$plusargs("threshold=%d", threshold))) $finish;
    passes = $fopen("passes.bin", "rb");
    maps = $fopen("maps.bin", "rb");
    pixels = $fopen("pixels.txt", "w");
    ends = $fopen("ends.txt", "w");
  end

  always @(posedge clk) begin
    rst <= 0;
    if (rst || (pass_valid && idle)) begin
      status = $fread(next_pass, passes);
      pass <= next_pass[`PASS_BITS - 1:0];
    end
    if (!rst) begin
      cycle <= cycle + 1;
      noise <= noise * `MULTIPLIER + `INCREMENT;
      was_idle <= idle;
      if (pass_valid && idle) passes_left <= passes_left - 1;
      if (fetch_valid && gives) begin
        status = $fseek(maps, first * (`MAP_BITS / 8), 0);
        pieces_left <= count * PIECES;
      end
      if (piece_valid && piece_ready) pieces_left <= pieces_left - 1;
      if ((fetch_valid && gives) || (piece_valid && piece_ready)) begin
        status = $fread(next_piece, maps);
        piece <= next_piece;
      end
      if (beat_valid && takes) $fdisplay(pixels, "%h", beat);
      if (idle && !was_idle) $fdisplay(ends, "%0d", cycle);
      if ((idle && passes_left == 0) || cycle == limit) begin
        $fclose(pixels);
        $fclose(ends);
        $finish;
      end
    end
  end
endmodule
