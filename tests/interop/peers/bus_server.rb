# Serves :service with the async-bus gem on the socket given.
require "async"
require "async/bus/server"

$stdout.sync = true

class Counter < Async::Bus::Controller
  def increment(by = 1) = @count = (@count || 0) + by
  def each = [1, 2].each { yield _1 }
end

class Service
  Failure = Class.new(StandardError)

  def initialize(connection) = @connection = connection
  def echo(value) = value
  def describe(value) = value.is_a?(Hash) ? value.keys.map { _1.class.name } : value.class.name
  def greet(name, loud: false) = loud ? "#{name.upcase}!" : name
  def squares(count) = (1..count).map { yield _1 * _1 }
  def counter = Counter.new
  def call_back(function) = function.call(20) + 1
  def fail = raise(Failure, "from Ruby")
  def toss = throw(:done, 42)
  def held = @connection.objects.size - 1
  def stopped = @stopped

  def endless
    (0..).each { yield _1 }
  ensure
    @stopped = true
  end

  def rescuing
    yield
  rescue => error
    [error.class.name, error.message]
  end

  def collect = GC.start
end

Async do
  puts "starting"
  Async::Bus::Server.new(IO::Endpoint.unix(ARGV[0])).accept { _1.bind(:service, Service.new(_1)) }
end
