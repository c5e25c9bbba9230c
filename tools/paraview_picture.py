"""Draws the last temperature of a 3D result. Run it with `pvpython RESULT.xdmf PICTURE.png`."""

import sys

from paraview import simple

if __name__ == "__main__":
    result, picture = sys.argv[1:]
    reader = simple.XDMFReader(FileNames=[result])
    view = simple.CreateRenderView()
    reader.UpdatePipelineInformation()
    view.ViewTime = reader.TimestepValues[-1]
    half = simple.Clip(Input=reader)
    half.ClipType.Origin = [0, 0, 0]
    half.ClipType.Normal = [0, 0, 1]
    shown = simple.Show(half, view)
    shown.Representation = "Surface With Edges"
    simple.ColorBy(shown, ("POINTS", "T"))
    simple.GetColorTransferFunction("T").ApplyPreset("Inferno (matplotlib)", True)
    shown.RescaleTransferFunctionToDataRange(False, True)
    shown.SetScalarBarVisibility(view, True)
    bar = simple.GetScalarBar(simple.GetColorTransferFunction("T"), view)
    bar.Title = "T (K)"
    bar.RangeLabelFormat = "%.0f"
    view.ViewSize = [1000, 400]
    view.OrientationAxesVisibility = 0
    view.CameraPosition = [0.15, -0.1, 0.24]
    view.CameraFocalPoint = [0.15, 0.04, 0]
    view.CameraViewUp = [0, 1, 0]
    simple.SaveScreenshot(picture, view)
