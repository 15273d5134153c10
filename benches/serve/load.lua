-- For wrk. `each` gives every request a URL of its own; `post BODY` posts a form.

function init(arguments)
  local kind, count = arguments[1], 0
  if kind == "post" then
    wrk.method, wrk.body = "POST", arguments[2]
    wrk.headers["Content-Type"] = "application/x-www-form-urlencoded"
  end
  local same = wrk.format()
  local before, after = wrk.format(nil, wrk.path .. "?n=@"):match("^(.-)@(.*)$")
  make = function()
    count = count + 1
    return kind == "each" and before .. count .. after or same
  end
end

function request()
  return make()
end
