\ A week's shifts that cannot all be staffed. `idpp explain` says why.
Minimize
 wages: 10 day + 14 night + 25 hired
Subject To
 orders: day + 2 night >= 10
 cover: night - hired <= 1
 canteen: day + hired <= 50
Bounds
 day <= 3
 hired <= 2
End
