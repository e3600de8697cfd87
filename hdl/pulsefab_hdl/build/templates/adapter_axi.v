  function [31:0] swapped(input [31:0] w);
    swapped = {w[7:0], w[15:8], w[23:16], w[31:24]};
  endfunction
  wire taken, offered;
  wire [31:0] data;
  assign sent = taken && !command_ready;
  assign received = offered && !reply_valid;
  assign word = swapped(data);
  @TOP@ array (
      .aclk(clk), .aresetn(!rst),@TIED@
      .s_axil_awaddr(5'd0), .s_axil_awvalid(1'b0), .s_axil_wdata(32'd0), .s_axil_wstrb(4'd0),
      .s_axil_wvalid(1'b0), .s_axil_bready(1'b0),
      .s_axil_araddr(5'd0), .s_axil_arvalid(1'b0), .s_axil_rready(1'b0),
      .s_axis_tdata(swapped(command)), .s_axis_tvalid(!command_ready), .s_axis_tready(taken),
      .m_axis_tdata(data), .m_axis_tvalid(offered), .m_axis_tready(!reply_valid)
  );
