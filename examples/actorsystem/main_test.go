package main

func Example() {
	main()
	// Output: the mempool actor received "pay 5 coins"
}
