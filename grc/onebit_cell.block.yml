id: onebit_cell
label: 5G Cell
category: '[One-Bit MIMO]/5G'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
-   id: path
    label: File
    dtype: file_open
    hide: ${ 'none' if path else 'part' }
-   id: antennas
    label: Antennas
    dtype: int
    default: '16'
-   id: carrier
    label: Carrier
    dtype: raw
    default: "{'prbs': 24, 'spacing': 30e3, 'frequency': 3.5e9}"
    hide: ${ 'all' if path else 'none' }
-   id: grants
    label: Grants
    dtype: raw
    default: "[{'rnti': 1, 'prbs': 24, 'mcs': 10}]"
    hide: ${ 'all' if path else 'none' }

asserts:
- ${ antennas >= 1 }

value: ${ onebit.load_cell(path or dict([('carrier', carrier), ('grants', grants)]), antennas) }

templates:
    imports: from gnuradio import onebit
    var_make: |-
        self.${id} = ${id} = onebit.load_cell(${path} or {'carrier': ${carrier}, 'grants': ${grants}}, ${antennas})

documentation: |-
    A 5G carrier with its grants. The PUSCH blocks take this block's ID, and so do the NMSE Monitor and the ZMQ blocks, in the place of a Scenario. Name it cell.

    Parameters
        File: a cell file, as gr-onebit nr takes it. An absolute path is safest. Empty uses the two fields below.
        Antennas: of the base station.
        Carrier: a dictionary with prbs, and optionally spacing, fft_size and frequency.
        Grants: a list of dictionaries, one for each user, with prbs and any of first_prb, rnti, mcs, mcs_table, dmrs_ports, slots and the other fields of onebit.nr.Grant. Users who share PRBs need different dmrs_ports.

file_format: 1
