package main

import (
	"github.com/etarelay/etarelay/btcplugin"
	_ "github.com/etarelay/etarelay/btcplugin/etajson" // registers the RPCs
)

func init() { appBuild = "etarelay-" + btcplugin.Version }
