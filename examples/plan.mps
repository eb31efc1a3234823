* Two workshops share machine hours. The best plan earns 1640.
NAME          PLAN
OBJSENSE
    MAX
ROWS
 N  profit
 L  wood
 L  metal
 L  hours
COLUMNS
    tables    profit    30             wood      3
    tables    hours     2
    chairs    profit    15             wood      1
    chairs    hours     2
    gates     profit    40             metal     4
    gates     hours     2
    rails     profit    12             metal     1
    rails     hours     1
RHS
    rhs       wood      60             metal     100
    rhs       hours     100
ENDATA
