# The async-service-supervisor gem: supervise SOCKET FILE, work SOCKET, or ask SOCKET.
require "async"
require "async/service/supervisor"
require "async/service/supervisor/utilization_monitor"
require "json"

Supervisor = Async::Service::Supervisor
$stdout.sync = true
Console.logger.level = :fatal
role, socket, path = ARGV
endpoint = IO::Endpoint.unix(socket)

case role
when "supervise"
  Supervisor::Server.new(endpoint:, monitors: [Supervisor::UtilizationMonitor.new(path:)]).run
when "work"
  registry = Async::Utilization::Registry.new
  registry.metric(:total).set(10)
  registry.metric(:active).set(2)
  schema = {active: :u32, total: :u64}
  Sync do
    Supervisor::Worker.new(endpoint:, state: {name: "ruby"}, utilization_schema: schema, utilization_registry: registry).run
    puts registry.metric(:total).increment while $stdin.gets
  end
when "ask"
  Sync do
    Supervisor::Client.new(endpoint:).connect do |connection|
      supervisor = connection[:supervisor]
      dump = supervisor[supervisor.keys.first].thread_dump
      puts JSON.generate([supervisor.status.first[:data]["ruby"][:total], dump[:data].include?("Thread")])
    end
  end
end
