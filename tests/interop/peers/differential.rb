# Either end of the differential test: `serve SOCKET`, or `call SOCKET` with scenarios on stdin.
require "async"
require "async/bus/client"
require "async/bus/server"
require "io/endpoint/bound_endpoint"
require "json"
require "net/http"
require "openssl"
require "date"
require "set"
require "stringio"
require "timeout"

$stdout.sync = true
Controller = Async::Bus::Controller
Proxy = Async::Bus::Protocol::Proxy
AppError = Class.new(StandardError)

class PairError < StandardError
  def initialize(first, second) = super("#{first} and #{second}")
end

class Counter < Controller
  def initialize = @count = 0
  def add(by) = (@count += by; self)
  def count = @count
  def twin = Counter.new.add(@count)
  def steps = (1..@count).map { yield _1 }
  def echo(value) = value
  def fail = raise(KeyError, "no such thing")
  private def hidden = :hidden
end

class Room < Controller
  def initialize = @members = []
  def join(member) = (@members << member).size
  def say(text) = @members.map { _1.hear({text:}) }
end

class Member < Controller
  def hear(message) = "heard #{message[:text]}"
end

# It is shared by all connections.
class Hub < Controller
  def initialize = (@kept = {}; @rooms = {})
  def keep(name, value) = (@kept[name] = value; nil)
  def take(name) = @kept[name]
  def room(name) = @rooms[name] ||= Room.new
end

class Mailer
  def send(text) = "sent #{text}"
  def ! = true
  def ==(other) = other == 7
  def to_s = "a mailer"
end

class Service
  def initialize(connection, hash) = (@connection = connection; @hash = hash; @gate = Thread::Queue.new)
  def echo(value) = value
  def greet(name, loud: false) = loud ? name.upcase : name
  def nothing = nil
  def options(**options) = options.to_a
  def fail_with_pair = raise(PairError.new(1, 2))
  def crowd(count) = (1..count).map { |n| Async { yield n } }.sum(&:wait)
  def patient = (1..5).map { |n| Async { yield n rescue nil } }.each(&:wait).size
  def hasty = (Async { yield :slow }.stop; :gave_up)
  def fail(kind, text) = raise(Object.const_get(kind), text)
  def fail_with_bytes = raise(IOError, "caf\xE9".b)
  def fail_with_broken_text = raise(IOError, "caf\xE9")
  def toss(tag, value) = throw(tag, value)
  def relay(*values) = values.map { yield _1 }
  def pair = yield(1, 2)
  def bare = yield
  def at_once = (1..3).map { |n| Async { yield n } }.map(&:wait).sort
  def counter = Counter.new
  def nested = {counters: [Counter.new.add(4)]}
  def lend = @connection.proxy([1, 2])
  def adder(base) = @connection.proxy(proc { base + _1 })
  def apply(function, value) = function.call(value)
  def count_of(counter) = counter.count
  def sum_at(key) = @hash[key].sum
  def ask_back(name) = @connection[name].count
  def mine?(object) = equal?(object)
  def lent = @connection.objects.values.count(&:temporary?)
  def wait = @gate.pop
  def open = (@gate << :opened; :opening)
  def hang_up = @connection.close
  def stopped = @stopped

  def endless
    (1..).each { yield _1 }
  ensure
    @stopped = true
  end

  def rescuing
    yield
  rescue => error
    [error.class.name, error.message]
  end

  def handing_back
    yield
  rescue => error
    error
  end

  def impatient
    slow = Async { yield :slow }
    slow.stop
    yield :next
    :done
  end
end

# A value as the Ruby source for it.
def show(value)
  case value
  when Proxy then "proxy"
  when Controller then "own"
  when Array then "[#{value.map { show(_1) }.join(", ")}]"
  when Hash then "{#{value.map { |key, item| "#{show(key)} => #{show(item)}" }.join(", ")}}"
  when Exception then "#{value.class}.new(#{show(value.message.dup.force_encoding("UTF-8").scrub)})"
  when Symbol then ":#{value.name.to_json}"
  when String
    value.encoding == Encoding::BINARY ? "#{show(value.bytes)}.pack(\"C*\")" : value.to_json
  else value.inspect
  end
end

# What a scenario's code can use.
class Scenario
  attr_reader :connection, :client

  def initialize(client, connection) = (@client = client; @connection = connection)
  %i[service counter hub mailer double plain list table set].each do |name|
    define_method(name) { connection[name] }
  end

  def failure
    yield
  rescue => error
    error
  end

  def attempt
    yield
  rescue => error
    "raises #{error.class}"
  end

  def play(code) = instance_eval(code)
end

mode, path = ARGV
endpoint = IO::Endpoint.unix(path)

if mode == "serve"
  hub = Hub.new
  Async do
    bound = endpoint.bound
    puts "ready"
    Async::Bus::Server.new(bound).accept do |connection|
      table = {a: 1, "b" => 2, 3 => nil, [4] => {deep: [5]}}
      service = Service.new(connection, table)
      {service:, hub:, table:, counter: Counter.new, mailer: Mailer.new, plain: Object.new}
        .each { |name, object| connection.bind(name, object) }
      connection.bind(:double, proc { _1 * 2 })
      connection.bind(:set, Set[3, 1, 2])
      connection[:list] = [3, 10, 1, 3]
      connection.bind("text", Counter.new.add(9))
    end
  end
else
  scenarios = JSON.parse($stdin.read.force_encoding("UTF-8"))
  Sync do |task|
    client = Async::Bus::Client.new(endpoint)
    outcomes = scenarios.map do |code|
      task.with_timeout(20) { client.connect { |connection| show(Scenario.new(client, connection).play(code)) } }
    rescue StandardError, ScriptError => error
      "broke: #{error.class}: #{error.message.dup.force_encoding("UTF-8").scrub}"
    end
    puts JSON.generate(outcomes)
  end
end
