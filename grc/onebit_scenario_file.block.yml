id: onebit_scenario_file
label: Scenario File
category: '[One-Bit MIMO]'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
-   id: path
    label: File
    dtype: file_open

asserts:
- ${ "Give a file" and (len(path) > 0) }

value: ${ onebit.load_scenario(path) }

templates:
    imports: from gnuradio import onebit
    var_make: |-
        <%
            graph = getattr(getattr(id, '_param', None), 'parent_flowgraph', None)
            pads = [block for block in getattr(graph, 'blocks', []) if block.enabled and block.key.startswith('pad_')]
            if any(id + '.' in str(pad.params['vlen'].get_value()) for pad in pads):
                raise ValueError("GRC sizes a hier block's pads before its variables exist, so a pad's Vector Length"
                                 " cannot use " + id + ". Give it a number or a Parameter; see docs/companion.md")
        %>\
        self.${id} = ${id} = onebit.load_scenario(${path})

documentation: |-
    A Scenario read from a YAML file, the same one that the commands take, or from one of our recordings. Other blocks take this block's ID.

    Parameters
        File: an absolute path is safest, since GRC and the flowgraph may run in different folders.

file_format: 1
