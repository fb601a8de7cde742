"""The ONNX export of the paper's chain."""
