// Second-order quadrilaterals and triangles. Only the first half of the tube is wall.
// `gmsh mixed.geo -` writes the files.
Point(1) = {0, 0, 0}; Point(2) = {0.5, 0, 0}; Point(3) = {1, 0, 0};
Point(4) = {1, 0.1, 0}; Point(5) = {0.5, 0.1, 0}; Point(6) = {0, 0.1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 6};
Line(6) = {6, 1}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1}; Recombine Surface{1};
Curve Loop(2) = {7, -4, -3, -2}; Plane Surface(2) = {2};
Physical Curve("ends", 7) = {3, 6};
Physical Curve("inlet", 1) = {6}; Physical Curve("outlet", 2) = {3}; Physical Curve("wall", 3) = {5};
Physical Surface("fluid", 9) = {1, 2};
Mesh.MeshSizeMax = 0.1; Mesh.ElementOrder = 2;
Mesh 2;
Save "mixed.inp"; Save "mixed.med";
Mesh.BdfFieldFormat = 2; Mesh.SaveElementTagType = 2; Save "mixed.bdf";
Mesh.SaveAll = 1; Mesh.SaveParametric = 1; Save "mixed-save-all.msh";
Mesh.SaveParametric = 0; Mesh.Binary = 1; PartitionMesh 2; Save "mixed-partitions.msh";
