// The peer of calls.rs: an empty gRPC call through go-plugin, with no sandbox.
//
// Without arguments this is the plugin. With `MEASURE COUNT PLUGIN` it is the host, and prints nanoseconds, one a line.
package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"time"

	"github.com/golang/protobuf/ptypes/empty"
	hclog "github.com/hashicorp/go-hclog"
	plugin "github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
)

const inFlight = 64

var (
	handshake = plugin.HandshakeConfig{ProtocolVersion: 1, MagicCookieKey: "PEER", MagicCookieValue: "peer"}
	plugins   = map[string]plugin.Plugin{"peer": &peer{}}
)

type peer struct{ plugin.NetRPCUnsupportedPlugin }

func (*peer) GRPCServer(_ *plugin.GRPCBroker, server *grpc.Server) error {
	answer := func(_ any, _ context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
		return &empty.Empty{}, decode(&empty.Empty{})
	}
	methods := []grpc.MethodDesc{{MethodName: "Call", Handler: answer}}
	server.RegisterService(&grpc.ServiceDesc{ServiceName: "Peer", HandlerType: (*any)(nil), Methods: methods}, 0)
	return nil
}

func (*peer) GRPCClient(_ context.Context, _ *plugin.GRPCBroker, connection *grpc.ClientConn) (any, error) {
	return connection, nil
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// start returns once the plugin has answered its first call.
func start(program string) (*plugin.Client, func()) {
	client := plugin.NewClient(&plugin.ClientConfig{
		HandshakeConfig:  handshake,
		Plugins:          plugins,
		Cmd:              exec.Command(program),
		AllowedProtocols: []plugin.Protocol{plugin.ProtocolGRPC},
		Logger:           hclog.NewNullLogger(),
	})
	connection := must(must(client.Client()).Dispense("peer")).(*grpc.ClientConn)
	call := func() {
		must(0, connection.Invoke(context.Background(), "/Peer/Call", &empty.Empty{}, &empty.Empty{}))
	}
	call()
	return client, call
}

func main() {
	if len(os.Args) == 1 {
		plugin.Serve(&plugin.ServeConfig{HandshakeConfig: handshake, Plugins: plugins, GRPCServer: plugin.DefaultGRPCServer})
		return
	}
	measure, count, program := os.Args[1], must(strconv.Atoi(os.Args[2])), os.Args[3]
	output := bufio.NewWriter(os.Stdout)
	defer output.Flush()
	timed := func(work func()) {
		began := time.Now()
		work()
		fmt.Fprintln(output, time.Since(began).Nanoseconds())
	}
	if measure == "starts" {
		for i := 0; i < count; i++ {
			var client *plugin.Client
			timed(func() { client, _ = start(program) })
			client.Kill()
		}
		return
	}
	client, call := start(program)
	defer client.Kill()
	switch measure {
	case "calls":
		for i := 0; i < count; i++ {
			timed(call)
		}
	case "flood":
		timed(func() { flood(call, count) })
	case "idle":
		fmt.Println("ready")
		must(io.ReadAll(os.Stdin))
	}
}

func flood(call func(), count int) {
	var callers sync.WaitGroup
	for caller := 0; caller < inFlight; caller++ {
		callers.Add(1)
		go func() {
			defer callers.Done()
			for i := 0; i < count/inFlight; i++ {
				call()
			}
		}()
	}
	callers.Wait()
}
