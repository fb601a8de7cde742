"""The paper's F0-Net and VTF-Net, at its sizes."""
