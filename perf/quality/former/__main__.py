from perf.quality.former.compare import main

if __name__ == "__main__":
    main()
