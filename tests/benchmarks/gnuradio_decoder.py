"""Times GNU Radio's cc_decoder for bench_ofdm.py. It runs under the system's Python, which has GNU Radio.

Arguments: a file of soft bits as bytes, the bits in each frame, and a file for the decoded bits.
It prints the CPU seconds taken, less those of moving the same bytes through an idle flowgraph.
"""

import sys
import time

from gnuradio import blocks, fec, gr


def cpu_s(*chain):
    graph = gr.top_block()
    graph.connect(*chain)
    start_s = time.process_time()
    graph.run()
    return time.process_time() - start_s


def main(soft_path, frame_bits, bits_path):
    with open(soft_path, "rb") as file:
        soft = list(file.read())
    code = fec.cc_decoder.make(int(frame_bits), 7, 2, [109, 79], 0, 0, fec.CC_TERMINATED, False)
    sink = blocks.vector_sink_b(1, len(soft))
    decoding_s = cpu_s(blocks.vector_source_b(soft), fec.decoder(code, 1, 1), sink)
    moving_s = cpu_s(blocks.vector_source_b(soft), blocks.null_sink(1))
    with open(bits_path, "wb") as file:
        file.write(bytes(sink.data()))
    print(decoding_s - moving_s)


if __name__ == "__main__":
    main(*sys.argv[1:])
