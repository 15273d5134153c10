local function build(depth)
  if depth == 0 then return nil end
  return { build(depth - 1), depth, build(depth - 1) }
end

local function total(tree)
  if tree == nil then return 0 end
  return total(tree[1]) + tree[2] + total(tree[3])
end

local sum = 0
for _ = 1, 20 do sum = sum + total(build(16)) end
print(sum)
