// MessagePack-RPC by net/rpc and the ugorji codec. `serve` prints its port. `call ADDRESS` sends
// four requests, half-closes, and prints what each gave.
package main

import (
	"fmt"
	"net"
	"net/rpc"
	"os"

	"github.com/ugorji/go/codec"
)

type Maths struct{}

func (Maths) Double(n int, result *int) error {
	*result = n * 2
	return nil
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func main() {
	handle := &codec.MsgpackHandle{WriteExt: true}
	if os.Args[1] == "serve" {
		listener := must(net.Listen("tcp", "127.0.0.1:0"))
		fmt.Println(listener.Addr().(*net.TCPAddr).Port)
		rpc.Register(Maths{})
		rpc.ServeCodec(codec.MsgpackSpecRpc.ServerCodec(must(listener.Accept()), handle))
		return
	}
	socket := must(net.Dial("tcp", os.Args[2]))
	client := rpc.NewClientWithCodec(codec.MsgpackSpecRpc.ClientCodec(socket, handle))
	calls := []*rpc.Call{
		client.Go("later", 100, new(int), nil),
		client.Go("later", 700, new(int), nil),
		client.Go("empty", 0, new(int), nil),
		client.Go("coded", 0, new(int), nil),
	}
	socket.(*net.TCPConn).CloseWrite()
	for _, call := range calls {
		if <-call.Done; call.Error != nil {
			fmt.Println("error:", call.Error)
		} else {
			fmt.Println(*call.Reply.(*int))
		}
	}
}
