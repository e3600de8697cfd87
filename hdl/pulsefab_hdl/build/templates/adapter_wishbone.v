  // It tries COMMAND and REPLY in turn; an access that comes too early ends with an error.
  reg busy, write;
  wire ack, err;
  assign sent = ack && write;
  assign received = ack && !write;
  always @(posedge clk)
    if (rst) {busy, write} <= 0;
    else if (busy) busy <= !(ack || err);
    else {busy, write} <= write ? {!reply_valid, 1'b0} : {!command_ready, 1'b1};
  @TOP@ array (
      .clk(clk), .rst(rst),@TIED@
      .wb_cyc_i(busy), .wb_stb_i(busy), .wb_we_i(write), .wb_adr_i(write ? 5'h14 : 5'h18),
      .wb_sel_i(4'hf), .wb_dat_i(command), .wb_dat_o(word), .wb_ack_o(ack), .wb_err_o(err)
  );
