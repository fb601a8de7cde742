"""The F0-Net and VTF-Net of the shipped models, on ConvNeXt trunks."""
