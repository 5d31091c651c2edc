# Calls the service "math" with nats-pure and msgpack alone, and prints the answers as JSON.

require "json"
require "msgpack"
require "nats/client"

nats = NATS.connect("nats://#{ARGV[0]}")
call = ->(method, *params) do
  MessagePack.unpack(nats.request("math", [0, 1, method, params].to_msgpack, timeout: 30).data)
end

nats.publish("math", [2, "note", ["é"]].to_msgpack)
# Every thread uses the id 1.
sums = 8.times.map { |n| Thread.new { call.("gather", n) } }.map(&:value)
puts JSON.generate([sums, call.("missing")[0, 3]])
nats.close
