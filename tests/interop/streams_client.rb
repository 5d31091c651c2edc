# Reads and writes the streams of :main on the socket given, and prints what it got.
require "async"
require "async/bus/client"
require "json"

Sync do
  Async::Bus::Client.new(IO::Endpoint.unix(ARGV[0])).connect do |connection|
    main = connection[:main]
    yielded, lent = [], []
    main.numbers { yielded << _1 }
    readable, writable = main.pair
    readable.each { lent << _1 }
    lent.each { writable.write(_1 * 2) }
    writable.close
    puts JSON.generate({yielded:, lent:})
  end
end
