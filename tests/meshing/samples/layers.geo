// A quarter of a tube: from the axis outwards, tetrahedra, pyramids, hexahedra and prisms.
// `gmsh layers.geo -` writes the file.
Point(1) = {0, 0, 0};
For i In {1:3}
  r = 0.07 + 0.01 * i;
  Point(10 + i) = {0, r, 0}; Point(20 + i) = {0, 0, r}; Circle(i) = {10 + i, 1, 20 + i};
EndFor
For i In {1:2}
  Line(10 + i) = {10 + i, 11 + i}; Line(20 + i) = {20 + i, 21 + i};
  Curve Loop(i) = {10 + i, i + 1, -20 - i, -i}; Plane Surface(i) = {i};
EndFor
Transfinite Curve{1:3} = 4; Transfinite Curve{11, 12, 21, 22} = 2;
Transfinite Surface{1, 2}; Recombine Surface{1};
Line(10) = {1, 11}; Line(20) = {1, 21}; Curve Loop(3) = {10, 1, -20}; Plane Surface(3) = {3};
inner[] = Extrude {1, 0, 0} { Surface{1}; Layers{12}; Recombine; };
outer[] = Extrude {1, 0, 0} { Surface{2}; Layers{12}; Recombine; };
core[] = Extrude {1, 0, 0} { Surface{3}; };
Physical Surface("inlet", 1) = {1, -2, 3};
Physical Surface("outlet", 2) = {inner[0], outer[0], core[0]};
Physical Surface("wall", -3) = {outer[3]};
Physical Volume("fluid", 9) = {inner[1], outer[1], core[1]};
Mesh.MeshSizeMax = 0.09;
Mesh 3;
Mesh.Binary = 1; Save "layers.msh";
