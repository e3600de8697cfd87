// Runs the C driver against a Verilated array. Each argument is a file of command bytes, whose
// replies go to stdout; the last line has what the driver's other calls gave.
#include <cstdio>
#include <fstream>
#include <iterator>
#include <vector>

#include "Vtop.h"
#include "pulsefab.h"

static Vtop *top;

#ifdef AXI
#define CLOCK aclk
#else
#define CLOCK clk
#endif

static void cycle() {
  for (int level : {0, 1}) top->CLOCK = level, top->eval();
}

static uint32_t access(bool write, uint32_t offset, uint32_t value) {
#ifdef AXI
  top->s_axil_awaddr = top->s_axil_araddr = offset, top->s_axil_wdata = value;
  top->s_axil_awvalid = top->s_axil_wvalid = write, top->s_axil_arvalid = !write;
  do cycle(); while (!top->s_axil_bvalid && !top->s_axil_rvalid);
  top->s_axil_awvalid = top->s_axil_wvalid = top->s_axil_arvalid = 0;
  if (write ? top->s_axil_bresp : top->s_axil_rresp) abort();
  value = top->s_axil_rdata;
#else
  top->wb_adr_i = offset, top->wb_dat_i = value, top->wb_we_i = write;
  top->wb_cyc_i = top->wb_stb_i = 1;
  do cycle(); while (!top->wb_ack_o && !top->wb_err_o);
  if (top->wb_err_o) abort();
  value = top->wb_dat_o, top->wb_cyc_i = top->wb_stb_i = 0;
#endif
  cycle();
  return value;
}

int main(int count, char **names) {
  Verilated::randReset(2);
  top = new Vtop;
#ifdef AXI
  top->s_axil_awvalid = top->s_axil_wvalid = top->s_axil_arvalid = top->s_axis_tvalid = 0;
  top->s_axil_bready = top->s_axil_rready = 1, top->s_axil_wstrb = 15;
  top->aresetn = 0, cycle(), top->aresetn = 1;
#else
  top->wb_cyc_i = top->wb_stb_i = 0, top->wb_sel_i = 15;
  top->rst = 1, cycle(), top->rst = 0;
#endif
  struct pulsefab array = {[](void *, uint32_t at) { return access(false, at, 0); },
                           [](void *, uint32_t at, uint32_t word) { access(true, at, word); },
                           nullptr, 100000, 0};
  if (pulsefab_open(&array)) return 1;
  for (int n = 1; n < count; n++) {
    std::ifstream file(names[n], std::ios::binary);
    std::vector<uint8_t> bytes(std::istreambuf_iterator<char>(file), {});
    auto print = [](void *, const uint32_t *words, size_t length) {
      while (length--) printf("%08x", *words++);
    };
    if (pulsefab_exchange(&array, bytes.data(), bytes.size(), print, nullptr)) return 2;
    puts("");
  }
  const uint8_t cut[] = {0x11, 0, 0, 1};
  printf("%d ", pulsefab_set_input(&array, 0, 6554));
  printf("%d ", pulsefab_run(&array, 400, [](void *, uint32_t n) { printf("p%u ", n); }, nullptr));
  printf("%d ", pulsefab_exchange(&array, cut, sizeof cut, nullptr, nullptr));
  printf("%d ", pulsefab_run(&array, 1u << 24, nullptr, nullptr));
  array.patience = 10;
  printf("%d ", pulsefab_run(&array, 5000, nullptr, nullptr));
  array.patience = 100000;
  pulsefab_open(&array), pulsefab_set_input(&array, 9, 1);
  printf("%d ", pulsefab_run(&array, 1, nullptr, nullptr));
  printf("%u\n", array.faults);
}
