package binderctl_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestCallConvertsJSON(t *testing.T) {
	f := setUp(t)
	f.Start("shop")
	f.prints("-9223372036854775807", "call", "shop", "negate", `{"n": 9223372036854775807}`)
	f.prints("9007199254740993", "call", "--json", "shop", "negate", `[-9007199254740993]`)
	f.prints(`{"id":7,"note":"<é>","size":"LARGE","shelf":[0,0],"next":null}`, "call", "shop", "copy", `[{"id": 7, "note": "<é>"}]`)
	f.prints("-5", "call", "shop", "1", "[5]")
}

func TestCallReadsArgumentsAsPeopleSaveThem(t *testing.T) {
	f := setUp(t)
	f.Start("shop")
	const utf16 = "\xff\xfe[\x001\x00]\x00\r\x00\n\x00"
	if o := f.run(utf16, "call", "shop", "negate", "-"); o.stdout != "-1\n" {
		t.Errorf("from stdin: %+v", o)
	}
	path := filepath.Join(t.TempDir(), "arguments.json")
	if err := os.WriteFile(path, []byte(utf16), 0o600); err != nil {
		t.Fatal(err)
	}
	f.prints("-1", "call", "shop", "negate", "@"+path)
	f.fails(1, path+"x", "call", "shop", "negate", "@"+path+"x")
}

func TestCallExplainsMistakes(t *testing.T) {
	f := setUp(t)
	f.Start("shop")
	f.fails(1, `no such service: "shpo"; did you mean "shop"?`, "call", "shpo", "negate")
	f.fails(1, `did you mean "negate"?`, "call", "shop", "negat")
	f.fails(1, "'binderctl describe shop' lists them", "call", "shop", "frobnicate")
	f.fails(2, "The method is: long negate(long n)", "call", "shop", "negate")
	f.fails(2, "not valid JSON", "call", "shop", "negate", "{n: 1}")
	f.fails(2, "9223372036854775808", "call", "shop", "negate", "[9223372036854775808]")
	f.fails(2, "order.size", "call", "shop", "copy", `[{"size": "HUGE"}]`)
	f.fails(2, "a transaction code is from 1 to 16777215", "call", "shop", "0x1000000")
	f.fails(2, "need --raw", "call", "--oneway", "shop", "negate", "[1]")
	f.fails(2, `"service:NAME"`, "call", "shop", "isMe", `["shop"]`)
	f.fails(2, "name", "call", "no spaces", "negate")
	f.fails(2, "a service's name is missing; 'binderctl list'", "describe")
	f.fails(2, "the method is missing", "call", "shop")
	f.fails(2, "in one quoted JSON text", "call", "shop", "fail", "1", "no")
	f.fails(2, "too many arguments\nThe form is: binderctl describe", "describe", "a", "b", "c")
	f.fails(2, "at byte 2: invalid character 'n'", "call", "shop", "negate", "{n: 1}")
	f.fails(2, "'binderctl describe --template shop negate'", "call", "shop", "negate", "[")
	f.fails(1, `that is the interface of the service "shop"`, "describe", "sample.IShop")
	f.fails(1, "'binderctl list' shows what runs", "ping", "bakery")
	f.fails(1, "'binderctl describe shop' shows what it takes", "call", "--raw", "shop", "negate", `["1"]`)
	f.fails(1, `Its detail is the "sample.IShop.Order" {"id":7,"note":"`, "call", "shop", "fail", `[43, "no"]`)
	f.fails(1, "sold out", "call", "shop", "fail", `[42, "sold out"]`)
}

func TestCallByRawCode(t *testing.T) {
	f := setUp(t)
	f.Start("plain")
	f.Start("shop")
	f.prints(`[16,"a",9007199254740993]`, "call", "--no-token", "plain", "0x10", `["a", 9007199254740993]`)
	f.prints(`[[3,"x",1,[4,5],null]]`, "call", "--raw", "shop", "copy", `[[3, "x", 1, [4, 5], null]]`)
	f.prints("[]", "call", "--oneway", "plain", "1", "[0]")
	f.fails(1, "can be called only by code", "call", "plain", "greet")
	f.fails(2, "a JSON array", "call", "plain", "1", "{}")
	f.fails(1, "shop, code 999", "call", "shop", "999")
}

func TestOnewayCallArrivesThoughTheCommandExits(t *testing.T) {
	f := setUp(t)
	shop := f.Start("shop")
	f.prints("null", "call", "shop", "note", `["milk"]`)
	shop.WaitOutput("noted milk")
}

func TestCallTimesOutAndCanBeInterrupted(t *testing.T) {
	f := setUp(t)
	shop := f.Start("shop")
	call := f.background("call", "--timeout=0", "shop", "hang")
	shop.WaitOutput("hanging")
	call.Stop()
	wantStatus(t, call, 1)
	shop.WaitOutput("cancelled")
	f.fails(1, "no answer within 300ms", "call", "--timeout=300ms", "shop", "hang")
}

func TestCallPassesObjectsAndFiles(t *testing.T) {
	f := setUp(t)
	f.Start("shop")
	f.prints("true", "call", "shop", "isMe", `["service:shop"]`)
	f.prints("false", "call", "shop", "isMe", `["service:manager"]`)
	f.prints(`"<object sample.IShop>"`, "call", "shop", "me")

	path := filepath.Join(t.TempDir(), "list")
	if err := os.WriteFile(path, []byte("eggs"), 0o600); err != nil {
		t.Fatal(err)
	}
	f.prints(`"eggs"`, "call", "shop", "read", `["file:`+path+`"]`)
	if o := f.run("piped", "call", "shop", "read", `["fd:0"]`); o.stdout != "\"piped\"\n" {
		t.Errorf("from stdin: %+v", o)
	}
	f.fails(1, "no such file", "call", "shop", "read", `["file:`+path+`x"]`)
	f.fails(1, "did not inherit", "call", "shop", "read", `["fd:4"]`)
}

func TestCallPrintsEveryCallbackUntilReleased(t *testing.T) {
	f := setUp(t)
	f.Start("shop")
	output := f.ok("call", "shop", "sell", `[500, "callback:till"]`)
	wantAll(t, output,
		`{"callback":"callback:till","code":3,"method":"askPrice","args":{"item":"tea"}}`,
		`"method":"onSold","args":{"id":499}}`)
	if n := strings.Count(output, "onSold"); n != 500 {
		t.Errorf("%d of 500 callbacks were printed", n)
	}
}

func TestListeningEnds(t *testing.T) {
	f := setUp(t)
	shop := f.Start("shop")
	wantAll(t, f.ok("call", "--until=onClosed", "shop", "hire", `["callback"]`), "onClosed")
	wantAll(t, f.ok("call", "--listen=1ms", "shop", "hire", `["callback"]`), "null")
	f.fails(2, `did you mean "onClosed"?`, "call", "--until=onClose", "shop", "hire", `["callback"]`)
	if o := f.run("", "call", "--until=onClosed", "shop", "sell", `[1, "callback"]`); o.status != 1 {
		t.Errorf("without the awaited callback: %+v", o)
	}

	call := f.background("call", "shop", "hire", `["callback"]`)
	call.WaitOutput("null")
	shop.Kill()
	wantStatus(t, call, 1)
	wantAll(t, call.Output(), "shop died")
}
