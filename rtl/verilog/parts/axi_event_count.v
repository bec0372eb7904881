// Counts the events that have passed a port since `clear`, modulo 2^32. With WORDS = 0 `last` marks an event's last
// word, and otherwise words are counted. `newest` is the channel of the latest event.
module headrace_axi_event_count #(
  parameter CHANNELS = 1,
  parameter WORDS = 0
) (
  input wire clk,
  input wire clear,
  input wire [CHANNELS-1:0] moves,
  input wire [CHANNELS-1:0] last,
  output reg [31:0] count,
  output reg [7:0] newest
);
  localparam [31:0] WAYS = CHANNELS;

  wire [CHANNELS-1:0] at_last;
  reg [CHANNELS-1:0] ended;
  reg [7:0] ends;
  wire [7:0] further = newest + ends;
  wire unused_last = &{1'b0, last};

  genvar c;
  generate for (c = 0; c < CHANNELS; c = c + 1) begin : channel
    if (WORDS == 0) begin : marked
      assign at_last[c] = last[c];
    end else begin : counted
      wire [(WORDS > 1 ? $clog2(WORDS) : 1)-1:0] unused_word;
      headrace_counter #(.EXTENT(WORDS)) words (.clk(clk), .clear(clear), .step(moves[c]), .value(unused_word), .at_last(at_last[c]));
    end
  end endgenerate

  integer i;
  always @* begin
    ends = 8'd0;
    for (i = 0; i < CHANNELS; i = i + 1) ends = ends + {7'd0, ended[i]};
  end

  always @(posedge clk) begin
    ended <= clear ? {CHANNELS{1'b0}} : moves & at_last;
    count <= clear ? 32'd0 : count + {24'd0, ends};
    newest <= clear ? WAYS[7:0] - 8'd1 : further >= WAYS[7:0] ? further - WAYS[7:0] : further;
  end
endmodule
