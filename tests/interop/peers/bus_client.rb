# Calls :service with the async-bus gem on the socket given, and prints what it got.
require "async"
require "async/bus/client"
require "json"

class Counter < Async::Bus::Controller
  def increment(by) = by + 1
end

def failure
  yield
rescue => error
  [error.class.name, error.message]
end

Sync do
  Async::Bus::Client.new(IO::Endpoint.unix(ARGV[0])).connect do |connection|
    service = connection[:service]
    counter = service.counter
    mine = Counter.new
    items = []
    service.lines { items << _1 }
    service.lines { break }
    enumerated = []
    service.lines.each { enumerated << _1 }
    data = {name: :web, nested: {"text" => 1}, type: String}
    puts JSON.generate({
      keywords: service.greet("Eva", loud: true),
      data: service.echo(data) == data,
      block: service.twice { _1 * 10 },
      items:,
      enumerated:,
      reference: [counter.increment(2), counter == service.echo(counter), counter != 1, !counter],
      responds: [counter.respond_to?(:increment), counter.respond_to?(:constructor)],
      home: service.echo(mine).equal?(mine),
      callback: [service.bump(mine), service.adder(1).call(2)],
      thrown: catch(:done) { service.toss },
      errors: [failure { service.fail }, failure { service.missing }[0], failure { service.now }[0]],
      raised: failure { service.twice { raise KeyError, "from the block" } },
    })
  end
end
