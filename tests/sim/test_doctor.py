def test_doctor_finds_the_tools_that_come_with_pulsefab(cli):
    found = {each["tool"] for each in cli("doctor", "--json").json["tools"] if each["found"]}
    assert {"numba", "cocotb", "yices", "yosys"} <= found
