// Gives a core the bytes of input.hex, in which bit 8 marks the last byte of each file.
//
// It checks each pixel against expected.hex, which has a line for each, and stops with an error at
// the first fault. With LOG defined it checks nothing, and writes what happens to log.txt instead.
// +threshold=N stalls each side in N of 256 cycles. The capitals are macros.
module testbench (
`ifdef VERILATOR
    input clk
`endif
);
`ifndef VERILATOR
  reg clk = 0;
  always #1 clk = !clk;
`endif

  localparam PIXEL = 8 * `PLANES;

  reg rst = 1, has_byte = 0, was_refused = 0;
  reg [31:0] noise = `SEED;
  reg [63:0] cycle = 0, limit, files, shown = 0;
  reg [7:0] threshold;
  reg [8:0] given, next;
  reg [PIXEL - 1:0] expected;
  // These are public, or Verilator 5.006 would take $fscanf to set them, and not keep them.
  integer source /* verilator public_flat_rd */, results /* verilator public_flat_rd */;
  integer lane, status;

  wire takes = noise[31:24] >= threshold;
  wire gives = !rst && has_byte && noise[23:16] >= threshold;
  wire ready, valid, first, last, done;
  wire [`LANES * PIXEL - 1:0] data;
  wire [`LANES * `PLANES - 1:0] keep;
  wire [`X_BITS - 1:0] width;
  wire [`Y_BITS - 1:0] height;
  wire [2:0] channels, error;

  fernboard core (
      .clk(clk), .rst(rst),
`ifdef LEGACY
      .passes__valid(1'b0), .passes__payload({`PASS_BITS{1'b0}}), .fetches__ready(1'b0),
      .maps__valid(1'b0), .maps__payload({`MAP_BUS{1'b0}}), .pixels__ready(1'b0),
`endif
      .s_axis_tdata(given[7:0]), .s_axis_tlast(given[8]),
      .s_axis_tvalid(gives), .s_axis_tready(ready),
      .m_axis_tdata(data), .m_axis_tkeep(keep), .m_axis_tuser(first), .m_axis_tlast(last),
      .m_axis_tvalid(valid), .m_axis_tready(takes),
      .width(width), .height(height), .channels(channels), .error(error), .done(done)
  );

  initial begin
    if (!$value$plusargs("threshold=%d", threshold)) threshold = 0;
    if (!$value$plusargs("files=%d", files)) files = 1;
    if (!$value$plusargs("limit=%d", limit)) limit = `LIMIT;
    source = $fopen("input.hex", "r");
`ifdef LOG
    results = $fopen("log.txt", "w");
`else
    results = $fopen("expected.hex", "r");
`endif
    if (source == 0 || results == 0) $fatal(1, "FAIL: a file is missing");
  end

  always @(posedge clk) begin
    rst <= 0;
    if (rst || (gives && ready)) begin
      status = $fscanf(source, "%h", next);
      has_byte <= status == 1;
      given <= next;
    end
    if (!rst) begin
      cycle <= cycle + 1;
      noise <= noise * `MULTIPLIER + `INCREMENT;
      was_refused <= valid && !takes;
      if (was_refused && valid !== 1) $fatal(1, "FAIL: a beat was withdrawn");
      if (done) files <= files - 1;
`ifdef LOG
      if (valid && takes) $fdisplay(results, "%0h %h %h %h", cycle, {first, last}, keep, data);
      if (done) $fdisplay(results, "%0h %h", cycle, error);
      if ((done && files == 1) || cycle == limit) begin
        $fclose(results);
        $finish;
      end
`else
      if (error !== 0) $fatal(1, "FAIL: the core gives error %0d", error);
      if (cycle == limit) $fatal(1, "FAIL: not done after %0d cycles", cycle);
      if (valid && takes) begin
        if (first !== (shown % (width * height) == 0)) $fatal(1, "FAIL: tuser is wrong at pixel %0d", shown);
        for (lane = 0; lane < `LANES; lane = lane + 1)
          if (keep[lane * `PLANES]) begin
            if ($fscanf(results, "%h", expected) != 1) $fatal(1, "FAIL: too many pixels");
            if (data[lane * PIXEL+:PIXEL] !== expected)
              $fatal(1, "FAIL: pixel (%0d, %0d) is %h, and should be %h", shown % width,
                     shown / width, data[lane * PIXEL+:PIXEL], expected);
            shown = shown + 1;
          end
        if (last !== (shown % width == 0)) $fatal(1, "FAIL: tlast is wrong at pixel %0d", shown);
      end
      if (done) begin
        if ($fscanf(results, "%h", expected) == 1) $fatal(1, "FAIL: too few pixels");
        $display("PASS: %0dx%0d pixels, %0d channels, %0d cycles", width, height, channels, cycle + 1);
        $finish;
      end
`endif
    end
  end
endmodule
