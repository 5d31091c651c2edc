# The msgpack-rpc gem at either end: serve|call tcp|udp|unix PORT_OR_PATH
require "json"
require "msgpack/rpc"
require "msgpack/rpc/transport/udp"
require "msgpack/rpc/transport/unix"

RPC = MessagePack::RPC
$stdout.sync = true
role, kind, place = ARGV
address = kind == "unix" ? place : RPC::Address.new("127.0.0.1", place.to_i)

class Handler
  def add(a, b) = a + b
  def fail = raise("from Ruby")
  def note(text) = puts(text)
end

if role == "serve"
  transport = {"tcp" => RPC::TCPServerTransport, "udp" => RPC::UDPServerTransport, "unix" => RPC::UNIXServerTransport}
  server = RPC::Server.new
  server.listen(transport[kind].new(address), Handler.new)
  puts "ready"
  server.run
else
  transport = {"tcp" => RPC::TCPTransport, "udp" => RPC::UDPTransport, "unix" => RPC::UNIXTransport}
  client = RPC::Client.new(transport[kind].new, address)
  client.notify(:note, "heard")
  errors = %i[plain missing busy coded].map do |method|
    client.call(method)
  rescue RPC::RPCError => error
    [error.class.name.split("::").last, error.message, *([error.code, error.data] if method == :coded)]
  end
  puts JSON.generate([client.call(:add, 1, 2), *errors])
end
