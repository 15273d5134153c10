-- Lua's own kind of list is the array, which is what its programmers would use.
local function map(f, xs)
  local ys = {}
  for i = 1, #xs do ys[i] = f(xs[i]) end
  return ys
end

local function filter(keep, xs)
  local ys = {}
  for i = 1, #xs do
    if keep(xs[i]) then ys[#ys + 1] = xs[i] end
  end
  return ys
end

local total = 0
for _ = 1, 30 do
  local xs = {}
  for n = 1, 100000 do xs[n] = n end
  local ys = map(function(n) return n * 3 end, filter(function(n) return n % 2 == 0 end, xs))
  for i = 1, #ys do total = total + ys[i] end
end
print(total)
