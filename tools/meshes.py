"""Makes each mesh in `meshes/` again from its Gmsh source."""

import gmsh

from tools.manual import ROOT

if __name__ == "__main__":
    for source in sorted((ROOT / "meshes").glob("*.geo")):
        gmsh.initialize(readConfigFiles=False)
        gmsh.option.setNumber("General.Verbosity", 2)
        gmsh.open(str(source))
        gmsh.model.mesh.generate(3)
        gmsh.write(str(source.with_suffix(".msh")))
        gmsh.finalize()
