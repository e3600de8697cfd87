"""Small SRAM macros of our own, each as a Liberty file and a Verilog model."""

READ_PJ, WRITE_PJ, ACCESS_NS, LEAKAGE_NW, BIT_UM2 = 3, 5, 4, 1000, 10

_LIBRARY = """library ({name}) {{
  delay_model : table_lookup;
  time_unit : "1ns"; voltage_unit : "1V"; leakage_power_unit : "1nW";
  capacitive_load_unit (1, pf);
  nom_voltage : {voltage};
  input_threshold_pct_rise : 50; input_threshold_pct_fall : 50;
  output_threshold_pct_rise : 50; output_threshold_pct_fall : 50;
  slew_lower_threshold_pct_rise : 20; slew_lower_threshold_pct_fall : 20;
  slew_upper_threshold_pct_rise : 80; slew_upper_threshold_pct_fall : 80;
  {types}
  cell ({name}) {{
    area : {area};
    cell_leakage_power : {leakage};
    memory () {{ type : ram; address_width : {bits}; word_width : {width}; }}
    {pins}
  }}
}}
"""
_MODEL = """module {name} ({names});
  {ports}
  reg [{last}:0] words [0:{depth}-1];
  always @(posedge {w[clock]}) if ({writes}) words[{w[address]}] <= {w[data]};
  always @(posedge {r[clock]}) if ({reads}) {r[data]} <= words[{r[address]}];
  {spoils}
endmodule
"""
# The pins of the port that writes and of the one that reads, and when each does so.
STYLES = {
    "two ports": ("clk0 addr0 din0 csb0", "clk1 addr1 dout1 csb1", "!csb0", "!csb1"),
    "one port": ("CLK A D CEN WEN", "CLK A Q", "!CEN & !WEN", "!CEN & WEN"),
    "active high": ("A_CLK A_ADDR A_DIN A_MEN A_WEN", "A_CLK A_ADDR A_DOUT A_REN",
                    "A_MEN & A_WEN", "A_MEN & !A_WEN & A_REN"),
    "odd names": ("wclk wa wd put", "rclk ra rd get", "put", "!get"),
}  # fmt: skip


def write_macro(folder, depth, width, style="two ports", *, voltage=1.8, model=True, file=None):
    """Write the macro's files into `folder`, and return its name."""
    *ports, writes, reads = STYLES[style]
    w, r = (dict(zip(("clock", "address", "data"), each.split(), strict=False)) for each in ports)
    name, bits = f"{style.replace(' ', '_')}_{depth}x{width}", (depth - 1).bit_length()
    clock_of = {pin: each.split()[0] for each in ports for pin in each.split()}
    sizes = {w["address"]: bits, r["address"]: bits, w["data"]: width, r["data"]: width}
    pins = []
    for pin, clock in clock_of.items():
        inside = f"direction : {'output' if pin == r['data'] else 'input'}; capacitance : 0;"
        if pin == clock:
            for port, when, pj in (w, writes, WRITE_PJ), (r, reads, READ_PJ):
                power = f'internal_power () {{ when : "{when}"; {_table("rise_power", pj)} }}'
                inside += power * (port["clock"] == pin)
        elif pin == r["data"]:
            tables = [_table(f"cell_{edge}", ACCESS_NS) for edge in ("rise", "fall")]
            tables += [_table(f"{edge}_transition", 0.1) for edge in ("rise", "fall")]
            inside += f"memory_read () {{ address : {r['address']}; }}"
            inside += _timing(clock, "rising_edge", tables)
        else:
            tables = [_table(f"{edge}_constraint", 0.2) for edge in ("rise", "fall")]
            inside += _timing(clock, "setup_rising", tables)
        if pin == w["data"]:
            inside += f"memory_write () {{ address : {w['address']}; clocked_on : {clock}; }}"
        heading = f"bus ({pin}) {{ bus_type : b{sizes[pin]};" if pin in sizes else f"pin ({pin}) {{"
        pins.append(f"{heading} {inside} }}")
    types = (
        f"type (b{n}) {{ base_type : array; data_type : bit; bit_width : {n}; "
        f"bit_from : {n - 1}; bit_to : 0; }}"
        for n in {bits, width}
    )
    facts = {"name": name, "bits": bits, "width": width, "depth": depth, "voltage": voltage}
    facts |= {"area": BIT_UM2 * depth * width * (1 + (w["address"] != r["address"]))}
    folder.mkdir(exist_ok=True, parents=True)
    library = _LIBRARY.format(
        **facts, leakage=LEAKAGE_NW, types="\n".join(types), pins="\n".join(pins)
    )
    (folder / f"{file or name}.lib").write_text(library)
    declared = (
        f"{'output reg' if pin == r['data'] else 'input'} [{sizes.get(pin, 1) - 1}:0] {pin};"
        for pin in clock_of
    )
    # With one port, a write leaves rubbish at the output.
    spoils = f"always @(posedge {w['clock']}) if ({writes}) {r['data']} <= ~{w['data']};"
    facts |= {"spoils": spoils * (w["address"] == r["address"]), "last": width - 1, "w": w, "r": r}
    facts |= {"names": ", ".join(clock_of), "ports": "\n".join(declared)}
    if model:
        (folder / f"{name}.v").write_text(_MODEL.format(**facts, writes=writes, reads=reads))
    return name


def _table(kind, value):
    return f'{kind} (scalar) {{ values ("{value}"); }}'


def _timing(clock, kind, tables):
    return f'timing () {{ related_pin : "{clock}"; timing_type : {kind}; {" ".join(tables)} }}'
