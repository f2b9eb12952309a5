name: napari-sure
display_name: SURE Denoise
icon: 'napari_sure:icon.png'
categories: [Image Processing]
contributions:
  commands:
    - {id: napari-sure.denoise, title: Denoise, python_name: 'napari_sure.gui.widget:Denoise'}
    - {id: napari-sure.auto, title: Automatic, python_name: 'napari_sure.gui.widget:auto'}
    - {id: napari-sure.dct, title: Sliding DCT, python_name: 'napari_sure.gui.widget:dct'}
    - {id: napari-sure.patch_groups, title: Patch groups, python_name: 'napari_sure.gui.widget:patch_groups'}
    - {id: napari-sure.low_rank, title: Low rank, python_name: 'napari_sure.gui.widget:low_rank'}
    - {id: napari-sure.nlm, title: Non-local means, python_name: 'napari_sure.gui.widget:nlm'}
    - {id: napari-sure.nlm_blend, title: Blend of non-local means, python_name: 'napari_sure.gui.widget:nlm_blend'}
    - {id: napari-sure.bilateral, title: Bilateral, python_name: 'napari_sure.gui.widget:bilateral'}
    - {id: napari-sure.robust_bilateral, title: Robust bilateral, python_name: 'napari_sure.gui.widget:robust_bilateral'}
    - {id: napari-sure.weighted_bilateral, title: Weighted bilateral, python_name: 'napari_sure.gui.widget:weighted_bilateral'}
    - {id: napari-sure.multiresolution_bilateral, title: Multiresolution bilateral, python_name: 'napari_sure.gui.widget:multiresolution_bilateral'}
    - {id: napari-sure.local_m_smoother, title: Local M-smoother, python_name: 'napari_sure.gui.widget:local_m_smoother'}
    - {id: napari-sure.patch_bilateral, title: Patch bilateral, python_name: 'napari_sure.gui.widget:patch_bilateral'}
    - {id: napari-sure.bilateral_nlm, title: Bilateral with non-local means, python_name: 'napari_sure.gui.widget:bilateral_nlm'}
    - {id: napari-sure.wavelet, title: Wavelet (BayesShrink), python_name: 'napari_sure.gui.widget:wavelet'}
    - {id: napari-sure.gaussian, title: Gaussian, python_name: 'napari_sure.gui.widget:gaussian'}
    - {id: napari-sure.read, title: Open with axes and voxel size, python_name: 'napari_sure.plugin:get_reader'}
    - {id: napari-sure.write, title: Save with axes and voxel size, python_name: 'napari_sure.plugin.writer:write_layer'}
    - {id: napari-sure.stack, title: Fluorescence stack, python_name: 'napari_sure.plugin.samples:stack_sample'}
    - {id: napari-sure.image, title: Dim fluorescence image, python_name: 'napari_sure.plugin.samples:image_sample'}
    - {id: napari-sure.shadows, title: Image with shadows, python_name: 'napari_sure.plugin.samples:shadow_sample'}
    - {id: napari-sure.movie, title: Dim movie, python_name: 'napari_sure.plugin.samples:movie_sample'}
    - {id: napari-sure.mri, title: MRI volume, python_name: 'napari_sure.plugin.samples:mri_sample'}
  widgets:
    - {command: napari-sure.denoise, display_name: Denoise}
    - {command: napari-sure.auto, display_name: Automatic}
    - {command: napari-sure.dct, display_name: Sliding DCT}
    - {command: napari-sure.patch_groups, display_name: Patch groups}
    - {command: napari-sure.low_rank, display_name: Low rank}
    - {command: napari-sure.nlm, display_name: Non-local means}
    - {command: napari-sure.nlm_blend, display_name: Blend of non-local means}
    - {command: napari-sure.bilateral, display_name: Bilateral}
    - {command: napari-sure.robust_bilateral, display_name: Robust bilateral}
    - {command: napari-sure.weighted_bilateral, display_name: Weighted bilateral}
    - {command: napari-sure.multiresolution_bilateral, display_name: Multiresolution bilateral}
    - {command: napari-sure.local_m_smoother, display_name: Local M-smoother}
    - {command: napari-sure.patch_bilateral, display_name: Patch bilateral}
    - {command: napari-sure.bilateral_nlm, display_name: Bilateral with non-local means}
    - {command: napari-sure.wavelet, display_name: Wavelet (BayesShrink)}
    - {command: napari-sure.gaussian, display_name: Gaussian}
  submenus:
    - {id: napari-sure/methods, label: Denoise by one method}
  menus:
    napari/layers/filter:
      - {command: napari-sure.denoise, group: sure@1}
      - {submenu: napari-sure/methods, group: sure@2}
    napari-sure/methods:
      - command: napari-sure.auto
      - command: napari-sure.dct
      - command: napari-sure.patch_groups
      - command: napari-sure.low_rank
      - command: napari-sure.nlm
      - command: napari-sure.nlm_blend
      - command: napari-sure.bilateral
      - command: napari-sure.robust_bilateral
      - command: napari-sure.weighted_bilateral
      - command: napari-sure.multiresolution_bilateral
      - command: napari-sure.local_m_smoother
      - command: napari-sure.patch_bilateral
      - command: napari-sure.bilateral_nlm
      - command: napari-sure.wavelet
      - command: napari-sure.gaussian
  sample_data:
    - {key: stack, command: napari-sure.stack, display_name: Fluorescence stack (3-D)}
    - {key: image, command: napari-sure.image, display_name: Dim fluorescence image (2-D)}
    - {key: shadows, command: napari-sure.shadows, display_name: Light sheet with stripes (2-D)}
    - {key: movie, command: napari-sure.movie, display_name: Dim movie (2-D and time)}
    - {key: mri, command: napari-sure.mri, display_name: MRI of a made-up head (3-D)}
  readers:
    - command: napari-sure.read
      accepts_directories: true
      filename_patterns: [
        '*.tif', '*.tiff', '*.btf', '*.lsm', '*.stk', '*.zarr', '*.nii', '*.nii.gz', '*.mrc', '*.mrcs',
        '*.map', '*.rec', '*.st', '*.ali', '*.map.gz', '*.mrc.gz', '*.dcm', '*.dicom', '*.ima',
        '*.npy', '*.h5', '*.hdf5', '*.ims', '*.nd2', '*.czi', '*.lif', '*.svs', '*.qptiff', '*.tf8', '*.tf2', '*.gain',
        '*.dm3', '*.dm4', '*.emd', '*.hdf', '*.apng',
      ]
  writers:
    - command: napari-sure.write
      display_name: With axes and voxel size
      layer_types: [image]
      filename_extensions: [.tif, .tiff, .ome.tif, .zarr, .ome.zarr, .nii, .nii.gz, .mrc, .dcm]
