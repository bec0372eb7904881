// Takes one valid-and-ready channel from one clock to another, through a FIFO whose pointers cross in Gray code. With
// CROSSES = 0 it is only wires. Both resets must be high together for a cycle of each clock.
module headrace_axi_crossing #(
  parameter WIDTH = 1,
  parameter CROSSES = 0
) (
  input wire from_clk,
  input wire from_rst,
  input wire from_valid,
  output wire from_ready,
  input wire [WIDTH-1:0] from_word,
  input wire to_clk,
  input wire to_rst,
  output wire to_valid,
  input wire to_ready,
  output wire [WIDTH-1:0] to_word
);
  generate if (CROSSES == 0) begin : wires
    assign {to_valid, from_ready, to_word} = {from_valid, to_ready, from_word};
    wire unused_clocks = &{1'b0, from_clk, from_rst, to_clk, to_rst};
  end else begin : fifo
    reg [WIDTH-1:0] words [0:15];
    reg [WIDTH-1:0] word;
    reg valid;
    reg [4:0] tail, head, tail_gray, head_gray;
    (* ASYNC_REG = "TRUE" *) reg [4:0] tail_sampled, tail_seen, head_sampled, head_seen;
    wire [4:0] next_tail = tail + 5'd1, next_head = head + 5'd1;
    wire pops = head_gray != tail_seen && (!valid || to_ready);

    assign from_ready = !from_rst && tail_gray != (head_seen ^ 5'b11000);
    assign {to_valid, to_word} = {valid, word};

    always @(posedge from_clk) begin
      if (from_valid && from_ready) begin
        words[tail[3:0]] <= from_word;
        {tail, tail_gray} <= {next_tail, next_tail ^ (next_tail >> 1)};
      end
      {head_seen, head_sampled} <= {head_sampled, head_gray};
      if (from_rst) {tail, tail_gray, head_seen, head_sampled} <= 20'd0;
    end

    always @(posedge to_clk) begin
      if (pops) begin
        word <= words[head[3:0]];
        {head, head_gray} <= {next_head, next_head ^ (next_head >> 1)};
      end
      valid <= pops || (valid && !to_ready);
      {tail_seen, tail_sampled} <= {tail_sampled, tail_gray};
      if (to_rst) {valid, head, head_gray, tail_seen, tail_sampled} <= 21'd0;
    end
  end endgenerate
endmodule
