local function adder(n) return function(x) return x + n end end

local function both(f, g) return function(x) return g(f(x)) end end

local sum = 0
for n = 1000000, 1, -1 do sum = both(adder(n), adder(1))(sum) end
print(sum)
