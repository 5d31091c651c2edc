# The async-service-supervisor gem: supervise SOCKET FILE, work SOCKET [VARIANT], ask SOCKET, or
# tasks SOCKET, which runs the gem's own tasks as standard input names them.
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
  class Busyness < Supervisor::UtilizationMonitor; end
  monitor = ENV["SUBCLASS"] ? Busyness : Supervisor::UtilizationMonitor
  others = ENV["SUBCLASS"] ? [Supervisor::ProcessMonitor.new] : []
  Supervisor::Server.new(endpoint:, monitors: [*others, monitor.new(path:)]).run
when "work"
  registry = Async::Utilization::Registry.new
  registry.metric(:total).set(10)
  registry.metric(:active).set(2)
  schema = {active: :u32, total: :u64}
  schema = (1..100).to_h { [:"n#{_1}", :u64] } if path == "large"
  state = path == "mixed" ? {name: "bin".b, "zone" => "east"} : {name: "ruby"}
  Sync do
    Supervisor::Worker.new(endpoint:, state:, utilization_schema: schema, utilization_registry: registry).run
    puts registry.metric(:total).increment while $stdin.gets
  end
when "tasks"
  file = File.join(Gem.loaded_specs["async-service-supervisor"].full_gem_path, "bake/async/service/supervisor.rb")
  tasks = Class.new { class_eval(File.read(file)) }.new
  tasks.define_singleton_method(:endpoint) { IO::Endpoint.unix(socket) }
  while line = $stdin.gets
    name, options = JSON.parse(line, symbolize_names: true)
    begin
      puts JSON.generate(tasks.public_send(name, **options))
    rescue => error
      puts JSON.generate(error.class.name)
    end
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
